import contextlib

import pytest

from tests.cluster.kafka import Kafka, free_port
from tests.cluster.load import Client, Load
from tests.cluster.logins import Login
from tests.cluster.nodes import Cluster
from tests.cluster.tap import Tap
from tests.support import run_server


@pytest.fixture(scope="session")
def kafka(tmp_path_factory):
    """One broker for all the tests that do it no harm. Each has its own topics."""
    with Kafka(tmp_path_factory.mktemp("kafka")) as kafka:
        yield kafka


@pytest.fixture
def tap(kafka):
    with Tap(kafka) as tap:
        yield tap


@pytest.fixture
def cleanup(tap):
    """Ends a test's clients and nodes, while the tap still leads to Kafka."""
    with contextlib.ExitStack() as stack:
        yield stack


@pytest.fixture
def new_cluster(kafka, tmp_path, cleanup):
    """A function that takes Cluster's flags and options, and gives one with no nodes yet."""

    def new(*flags, kafka=kafka, **options):
        cluster = cleanup.enter_context(Cluster(kafka, tmp_path, *flags, **options))
        cleanup.callback(cluster.print_logs)
        return cluster

    return new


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


@pytest.fixture
def login(kafka, tmp_path):
    return Login(kafka, tmp_path)


@pytest.fixture
def connect(cleanup):
    return lambda cluster, **options: cleanup.enter_context(Client(cluster, **options))


@pytest.fixture
def start_load(cleanup, connect):
    def start(cluster, **options):
        load = Load(cluster, connect(cluster), **options)
        cleanup.callback(load.abandon)
        load.progress()
        return load

    return start
