"""A cluster of real servers."""

import shutil
import signal
import time
import uuid
from concurrent.futures import ThreadPoolExecutor

from calibrant.v1.stream_pb2 import ListStreamsRequest

from tests.cluster.kafka import free_port
from tests.support import Server, freeze, traffic, wait_until


class Node(Server):
    paused = False

    def gauge(self, name, **labels):
        return self.metric(f"calibrant_cluster_{name}", **labels)

    def serving(self):
        """How many partitions it serves."""
        return self.gauge("serving_partitions")

    def ready(self):
        return traffic.health(self.channel) == "SERVING"

    def has_joined(self):
        return "has joined the group" in self.log()[self._log_start :]

    def knows_every_owner(self):
        return not self.stub.ListStreams.future(ListStreamsRequest(), timeout=5).exception()

    def start(self):
        self._log_start = len(self.log()) if hasattr(self, "process") else 0
        return super().start()

    def streams(self):
        """The streams that it has metrics for."""
        name = "calibrant_predictions_total"
        return {sample.labels["stream"] for sample in self.samples() if sample.name == name}

    def pause(self):
        freeze(self.process)
        self.paused = True

    def resume(self):
        self.process.send_signal(signal.SIGCONT)
        self.paused = False

    def wipe(self):
        shutil.rmtree(self.data_dir)


class Cluster:
    """Nodes that share a name of their own in `kafka`. Each gets `flags`."""

    def __init__(self, kafka, directory, *flags, name=None, partitions=6, credentials=None):
        self.name = name or f"test-{uuid.uuid4().hex[:8]}"
        self.partitions = partitions
        self.nodes = []
        self._kafka, self._directory, self._credentials = kafka, directory, credentials
        self.flags = ["--cluster-name", self.name, "--partitions", partitions, *flags]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for node in self.nodes:
            if node.paused:
                node.resume()
        with ThreadPoolExecutor(8) as pool:
            list(pool.map(Node.stop, self.nodes))

    def print_logs(self):
        for node in self.nodes:
            print(f"--- {node.address}\n{node.log()[-6000:]}")

    def add(self, *flags, **options):
        return self.prepare(*flags, **options).start()

    def prepare(self, *flags, brokers=None):
        address = f"127.0.0.1:{free_port()}"
        node = Node(
            self._directory / f"{self.name}-{len(self.nodes)}",
            *("--kafka-brokers", brokers or self._kafka.address()),
            *("--listen", address, "--advertise", address),
            *("--metrics-listen", f"127.0.0.1:{free_port()}"),
            *self.flags,
            *flags,
            credentials=self._credentials,
        )
        self.nodes.append(node)
        return node

    def grow(self, count):
        for _ in range(count):
            self.add()
        return self.settle()

    def awake(self):
        nodes = [node for node in self.nodes if node.running and not node.paused]
        for node in nodes:
            assert node.process.poll() is None or not node.running, node.log()[-4000:]
        return nodes

    def settle(self):
        """Waits until the nodes that are awake serve even shares of all the partitions."""

        def settled():
            time.sleep(0.1)
            nodes = self.awake()
            shares = [node.serving() for node in nodes]
            return (
                sum(shares) == self.partitions
                and max(shares) - min(shares) <= 1
                and all(node.has_joined() and node.knows_every_owner() for node in nodes)
            )

        wait_until(settled, "the partitions to be shared out", seconds=90)
        return self

    def owner(self, stream):
        owners = wait_until(
            lambda: [node for node in self.awake() if stream in node.streams()],
            f"metrics of {stream}",
        )
        assert len(owners) == 1
        return owners[0]
