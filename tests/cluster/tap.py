"""A loopback proxy between nodes and Kafka, which puts a fault at an exact request."""

import contextlib
import socket
import threading

# Kafka's numbers for its requests.
PRODUCE = 0
FETCH = 1
FIND_COORDINATOR = 10
INIT_PRODUCER_ID = 22
END_TRANSACTION = 26

COORDINATOR_NOT_AVAILABLE = (15).to_bytes(2, "big")


class Gate:
    """Holds up every request of one kind, or its answer, until it is opened.

    Given `after`, it does so only once a request of that kind has gone by. With `once`, it
    holds up only the first.
    """

    def __init__(self, request, answers=False, after=None, once=False):
        self._kind, self._after, self._once = (request, answers), after, once
        self._reached, self._opened = threading.Event(), threading.Event()
        self._dropped = False

    def reached(self):
        return self._reached.is_set()

    def open(self):
        self._opened.set()

    def drop(self):
        """Loses what is held, with its connection, and lets later ones by."""
        self._dropped = True
        self.open()

    def pass_through(self, request, answers):
        if self._once and self.reached():
            return
        if request == self._after:
            self._after = None
        if self._after is None and (request, answers) == self._kind and not self._opened.is_set():
            self._reached.set()
            self._opened.wait()
            if self._dropped:
                raise ConnectionAbortedError


def _shut(*connections):
    for connection in connections:
        with contextlib.suppress(OSError):
            connection.shutdown(socket.SHUT_RDWR)


class Tap:
    def __init__(self, kafka):
        self._brokers = kafka.brokers
        self._gates, self._listeners, self._connections = [], [], set()
        self._refusing = False
        self._hiding = None
        self.address = ",".join(f"127.0.0.1:{broker.tap_port}" for broker in kafka.brokers)

    def __enter__(self):
        for broker in self._brokers:
            listener = socket.create_server(("127.0.0.1", broker.tap_port))
            self._listeners.append(listener)
            threading.Thread(target=self._accept, args=(listener, broker), daemon=True).start()
        return self

    def __exit__(self, *_):
        _shut(*self._listeners, *self._connections.copy())
        for listener in self._listeners:
            listener.close()
        for gate in self._gates:
            gate.open()

    def hold(self, request, **options):
        self._gates.append(Gate(request, **options))
        return self._gates[-1]

    @contextlib.contextmanager
    def severed(self):
        """Ends every connection and takes no new one."""
        self._refusing = True
        _shut(*self._connections.copy())
        try:
            yield
        finally:
            self._refusing = False

    @contextlib.contextmanager
    def group_coordinator_hidden(self):
        """Says that the group has none. Gives a list, which grows with each such answer."""
        self._hiding = []
        try:
            yield self._hiding
        finally:
            self._hiding = None

    def _accept(self, listener, broker):
        with contextlib.suppress(OSError):
            while True:
                node, _ = listener.accept()
                threading.Thread(target=self._serve, args=(node, broker), daemon=True).start()

    def _serve(self, node, broker):
        address = ("127.0.0.1", broker.ports["TAPPED"])
        with node, contextlib.suppress(OSError), socket.create_connection(address) as upstream:
            self._connections |= {node, upstream}
            if not self._refusing:
                asked = {}  # Each unanswered request, by its correlation id.
                back = threading.Thread(target=self._relay, args=(upstream, node, asked, True))
                back.start()
                self._relay(node, upstream, asked, False)
                back.join()
            self._connections -= {node, upstream}

    def _hide_coordinator(self, question, answer):
        hiding = self._hiding
        if hiding is None or question[-1] != 0:  # The last byte is 0 for a group.
            return answer
        hiding.append(answer)
        return answer[:8] + COORDINATOR_NOT_AVAILABLE + answer[10:]

    def _relay(self, source, target, asked, answers):
        target.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with contextlib.suppress(OSError), source.makefile("rb") as frames:
            while size := frames.read(4):
                frame = frames.read(int.from_bytes(size, "big"))
                question = asked.pop(frame[:4], b"") if answers else frame
                request = int.from_bytes(question[:2], "big") if question else None
                if not answers:
                    asked[frame[4:8]] = frame
                elif request == FIND_COORDINATOR:
                    frame = self._hide_coordinator(question, frame)
                for gate in self._gates:
                    gate.pass_through(request, answers)
                target.sendall(size + frame)
        _shut(source, target)
