"""The topics that a node makes, the ones it refuses, and logging in to Kafka."""

import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from confluent_kafka import admin

from tests.cluster import topics
from tests.cluster.kafka import free_port
from tests.support import run_server, traffic, wait_until

SAFE = {"cleanup.policy": "compact", "max.message.bytes": str(2 << 20)}


@pytest.fixture
def refused(kafka, tmp_path):
    """Starts a node that must not start, and gives its last line."""

    def run(name, *flags, brokers=None):
        address = f"127.0.0.1:{free_port()}"
        result = run_server(
            *("--kafka-brokers", brokers or kafka.address(), "--cluster-name", name),
            *("--listen", address, "--data-dir", tmp_path / "data", *flags),
        )
        assert result.returncode in (1, 2), result.stderr
        return result.stderr.splitlines()[-1]

    return run


def done(futures):
    for future in futures.values():
        future.result()


def test_nodes_that_start_together_make_safe_topics_of_one_layout(kafka, new_cluster, refused):
    cluster = new_cluster()
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda node: node.start(), [cluster.prepare() for _ in range(3)]))
    cluster.settle()
    for topic in (cluster.name, f"{cluster.name}-layout"):
        expected = SAFE | {"unclean.leader.election.enable": "false"}
        assert topics.settings_of(kafka, topic).items() >= expected.items()
    for node in cluster.nodes:
        node.stop()

    assert "has 6 partitions, but --partitions is 12" in refused(cluster.name)
    done(kafka.admin.create_partitions([admin.NewPartitions(cluster.name, 12)]))
    assert "was laid out with format 2, hash" in refused(cluster.name)
    done(kafka.admin.delete_topics([cluster.name]))
    wait_until(lambda: cluster.name not in kafka.admin.list_topics().topics, "the topic to go")
    assert "is gone" in refused(cluster.name)


def test_the_hash_is_part_of_the_format(kafka, new_cluster, connect):
    cluster = new_cluster().grow(1)
    expected = {"fraud": 1, "clicks": 3, "team/late-delivery": 4, "a": 1}
    for name in expected:
        traffic.create(connect(cluster), name)
    catalog = bytes(8) + b"C"
    assert expected == {
        record.key().removeprefix(catalog).decode(): record.partition()
        for record in topics.records(kafka, cluster.name)
        if record.key().startswith(catalog) and record.value()[0] == 2
    }


@pytest.mark.parametrize(
    ("setting", "value"),
    [
        ("cleanup.policy", "delete"),
        ("cleanup.policy", "compact,delete"),
        ("unclean.leader.election.enable", "true"),
        ("max.message.bytes", "1000000"),
        ("delete.retention.ms", "0"),
    ],
)
def test_an_unsafe_topic_is_refused(kafka, refused, setting, value):
    name = f"unsafe-{time.monotonic_ns()}"
    done(kafka.admin.create_topics([admin.NewTopic(name, 12, 1, config=SAFE | {setting: value})]))
    assert setting in refused(name)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--sync", "none"), "--sync none"),
        (("--kafka-setting", "acks=1"), "acks"),
        (("--kafka-setting", "isolation.level=read_uncommitted"), "isolation.level"),
        (("--kafka-setting", "group.instance.id=a"), "group.instance.id"),
        (("--kafka-setting", "no.such.setting=1"), "no.such.setting"),
        (("--kafka-topic-setting", "no.such.setting=1"), "no.such.setting"),
    ],
)
def test_an_unsafe_or_unknown_setting_is_refused(refused, flags, cause):
    assert cause in refused(f"settings-{time.monotonic_ns()}", *flags)


def test_a_single_servers_data_is_left_alone(refused, server):
    traffic.create(server.stub, "s")
    server.stop()
    assert "export and import" in refused("single", "--data-dir", server.data_dir)
    assert traffic.report(server.start().stub, "s").stream_id == "s"


def grant_documented_acls(kafka, user, name):
    kinds, can = admin.ResourceType, admin.AclOperation
    rights = {
        kinds.TOPIC: [can.READ, can.WRITE, can.CREATE, can.DESCRIBE_CONFIGS],
        kinds.GROUP: [can.READ],
        kinds.TRANSACTIONAL_ID: [can.WRITE],
    }
    pattern, allow = admin.ResourcePatternType.PREFIXED, admin.AclPermissionType.ALLOW
    bindings = [
        admin.AclBinding(kind, name, pattern, f"User:{user}", "*", operation, allow)
        for kind, operations in rights.items()
        for operation in operations
    ]
    done(kafka.admin.create_acls(bindings))


def test_a_node_logs_in_with_scram_and_needs_only_the_documented_acls(
    kafka, new_cluster, start_load, refused, tmp_path
):
    password = "a password=for the test"
    mechanism = admin.ScramCredentialInfo(admin.ScramMechanism.SCRAM_SHA_512, 4096)
    user = admin.UserScramCredentialUpsertion("node", mechanism, password.encode())
    done(kafka.admin.alter_user_scram_credentials([user]))
    settings = tmp_path / "kafka.properties"
    login = "security.protocol=sasl_plaintext\nsasl.mechanism=SCRAM-SHA-512\nsasl.username=node\n"
    flags, brokers = ("--kafka-settings-file", settings), kafka.address("SCRAM")

    settings.write_text(f"{login}sasl.password=wrong\n")
    assert "cannot log in" in refused("scram", *flags, brokers=brokers)
    settings.write_text(f"{login}sasl.password={password}\n")
    assert "Authorization failed" in refused("scram", *flags, brokers=brokers)

    cluster = new_cluster(*flags, "--log-level", "debug")
    grant_documented_acls(kafka, "node", cluster.name)
    nodes = [cluster.add(brokers=brokers) for _ in range(2)]
    start_load(cluster.settle()).check()
    assert not any(password in node.log() for node in nodes)
