"""A real Kafka in KRaft mode, on loopback alone and as small as it will run.

`tests/cluster/broker.sh` runs one by hand.
"""

import argparse
import base64
import contextlib
import random
import signal
import socket
import subprocess
import tempfile
import time
import uuid
from pathlib import Path

from confluent_kafka import KafkaException
from confluent_kafka.admin import AdminClient

from tests.support import Authority, freeze, wait_until

_JAVA = [
    *("setpriv", "--pdeathsig", "KILL", "java", "-Xms128m", "-Xmx384m", "-XX:+UseSerialGC"),
    *("-XX:-UsePerfData", "-Djava.net.preferIPv4Stack=true"),
    "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn",
    *("-cp", f"{Path(__file__).resolve().parents[2]}/build/tools/kafka/*"),
]
_SETTINGS = {
    "controller.listener.names": "CONTROLLER",
    "inter.broker.listener.name": "PLAIN",
    "listener.security.protocol.map": (
        "CONTROLLER:PLAINTEXT,PLAIN:PLAINTEXT,TAPPED:PLAINTEXT,SCRAM:SASL_SSL"
    ),
    "sasl.enabled.mechanisms": "SCRAM-SHA-512",
    "listener.name.scram.scram-sha-512.sasl.jaas.config": (
        "org.apache.kafka.common.security.scram.ScramLoginModule required;"
    ),
    # Only those who log in are held to ACLs.
    "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
    "super.users": "User:ANONYMOUS",
    "auto.create.topics.enable": "false",
    "num.network.threads": 1,
    "num.io.threads": 3,
    "background.threads": 2,
    "offsets.topic.num.partitions": 3,
    "transaction.state.log.num.partitions": 3,
    "group.initial.rebalance.delay.ms": 0,
    "group.min.session.timeout.ms": 1_000,
    "broker.heartbeat.interval.ms": 500,
    "broker.session.timeout.ms": 4_000,
    "replica.fetch.backoff.ms": 200,
    "log.cleaner.backoff.ms": 500,
    "log.cleaner.dedupe.buffer.size": 16 << 20,
}
# Below the ports that the system hands out, so that none is taken while its owner restarts.
_PORTS = iter(random.SystemRandom().sample(range(20_000, 32_000), 12_000))


def free_port():
    while True:
        port = next(_PORTS)
        with socket.socket() as probe, contextlib.suppress(OSError):
            probe.bind(("127.0.0.1", port))
            return port


def _listeners(ports):
    return ",".join(f"{name}://127.0.0.1:{port}" for name, port in ports.items())


class KafkaProcess:
    """A broker, the controller, or both."""

    def __init__(self, directory, number, roles, controller_port, settings, java_flags):
        self.number = number
        self.directory = directory / f"kafka-{number}"
        self.directory.mkdir(parents=True)
        self._java = [*_JAVA, *java_flags]
        self._file = self.directory / "server.properties"
        self.ports = {"CONTROLLER": controller_port} if "controller" in roles else {}
        settings = settings | {
            "node.id": number,
            "process.roles": roles,
            "controller.quorum.voters": f"0@127.0.0.1:{controller_port}",
            "log.dirs": self.directory / "data",
        }
        if "broker" in roles:
            ports = {name: free_port() for name in ("PLAIN", "SCRAM", "TAPPED")}
            self.ports |= ports
            # Whoever comes in through a Tap is told to keep to it.
            self.tap_port = free_port()
            settings["advertised.listeners"] = _listeners(ports | {"TAPPED": self.tap_port})
        settings["listeners"] = _listeners(self.ports)
        self._file.write_text("".join(f"{key}={value}\n" for key, value in settings.items()))
        self.process = None

    def _run(self, *arguments):
        with (self.directory / "kafka.log").open("ab") as log:
            self.process = subprocess.Popen(
                [*self._java, *arguments], stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )

    def format(self, cluster_id):
        self._run(
            "kafka.tools.StorageTool", "format", f"--cluster-id={cluster_id}", "-c", self._file
        )

    def start(self):
        self._run("kafka.Kafka", self._file)

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def log(self):
        return (self.directory / "kafka.log").read_text(errors="replace")


class Kafka:
    """One process that is broker and controller, or a controller and several brokers."""

    def __init__(self, directory, brokers=1, java_flags=("-XX:TieredStopAtLevel=1",), settings=()):
        self.authority = Authority(Path(directory) / "kafka-tls")
        identity = self.authority.issue("broker")
        keystore = identity.key.with_suffix(".pem")
        keystore.write_text(identity.key.read_text() + identity.cert.read_text())
        settings = {
            **_SETTINGS,
            "ssl.keystore.type": "PEM",
            "ssl.keystore.location": keystore,
            "offsets.topic.replication.factor": brokers,
            "transaction.state.log.replication.factor": brokers,
            "transaction.state.log.min.isr": min(brokers, 2),
            **dict(settings),
        }
        roles = ["broker,controller"] if brokers == 1 else ["controller"] + ["broker"] * brokers
        port = free_port()
        self._processes = [
            KafkaProcess(Path(directory), number, role, port, settings, java_flags)
            for number, role in enumerate(roles)
        ]
        self.brokers = self._processes[-brokers:]

    def address(self, listener="PLAIN"):
        return ",".join(f"127.0.0.1:{broker.ports[listener]}" for broker in self.brokers)

    def client_settings(self):
        return {
            "bootstrap.servers": self.address(),
            "log_level": 0,
            "reconnect.backoff.max.ms": 300,
        }

    def __enter__(self):
        with contextlib.ExitStack() as cleanup:
            cleanup.push(self)
            cluster_id = base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")
            for each in self._processes:
                each.format(cluster_id)
            for each in self._processes:
                assert each.process.wait() == 0, each.log()
                each.start()
            self.admin = AdminClient(self.client_settings())
            self.wait_for_brokers()
            cleanup.pop_all()
        return self

    def __exit__(self, *_):
        for each in self._processes:
            each.kill()

    def wait_for_brokers(self):
        def all_there():
            for each in self._processes:
                assert each.process.poll() is None, each.log()
            with contextlib.suppress(KafkaException):
                return len(self.admin.list_topics(timeout=2).brokers) == len(self.brokers)
            return False

        wait_until(all_there, "Kafka's brokers", seconds=180)

    @contextlib.contextmanager
    def frozen(self, brokers=None):
        """These brokers, or all, do not answer, though their connections stay open."""
        brokers = brokers or self.brokers
        for broker in brokers:
            freeze(broker.process)
        try:
            yield
        finally:
            for broker in brokers:
                broker.process.send_signal(signal.SIGCONT)


def main():
    parser = argparse.ArgumentParser(description="Runs a Kafka that keeps nothing, on loopback.")
    parser.add_argument("--brokers", type=int, default=1)
    parser.add_argument("--minutes", type=float, default=30, help="when to stop by itself")
    flags = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with (
        contextlib.suppress(KeyboardInterrupt),
        tempfile.TemporaryDirectory() as directory,
        Kafka(directory, flags.brokers) as kafka,
    ):
        print(f"--kafka-brokers {kafka.address()}", flush=True)
        time.sleep(60 * flags.minutes)


if __name__ == "__main__":
    main()
