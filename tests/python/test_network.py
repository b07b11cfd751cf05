"""A server's machine that vanishes, and a server that comes back at another address."""

import contextlib
import ctypes
import select
import socket
import socketserver
import struct
import threading

import calibrant

from tests.support import wait_until

SO_ATTACH_FILTER = 26
RETURN_NOTHING = struct.pack("HBBI", 0x06, 0, 0, 0)


@contextlib.contextmanager
def serving(server):
    server.daemon_threads = True
    threading.Thread(target=server.serve_forever, args=[0.01]).start()
    with server:
        try:
            yield server.server_address[1]
        finally:
            server.shutdown()


def fall_silent(connection):
    """Has the kernel drop every packet for this socket, with no acknowledgement and no reset."""
    program = ctypes.create_string_buffer(RETURN_NOTHING)
    connection.setsockopt(
        socket.SOL_SOCKET, SO_ATTACH_FILTER, struct.pack("HP", 1, ctypes.addressof(program))
    )


def test_a_connection_to_a_vanished_machine_is_dropped(connect, shared_server, stream, monkeypatch):
    monkeypatch.setattr("calibrant._channel._LONGEST_SILENCE_MS", 300)
    accepted = []

    def forward(near, *_):
        accepted.append(near)
        host, port = shared_server.address.split(":")
        with socket.create_connection((host, port)) as far, contextlib.suppress(OSError):
            while True:
                ready = select.select([near, far], [], [])[0][0]
                if not (data := ready.recv(65536)):
                    return
                (far if ready is near else near).sendall(data)

    with serving(socketserver.ThreadingTCPServer(("127.0.0.1", 0), forward)) as port:
        client = connect(f"127.0.0.1:{port}", timeout=15)
        client.predict(stream, 0.5)
        fall_silent(accepted[0])
        assert client.predict(stream, 0.5).probability > 0
        assert len(accepted) == 2
        accepted[0].shutdown(socket.SHUT_RDWR)


def test_a_name_is_soon_looked_up_again(start_server):
    first = start_server("--in-memory")
    port = first.address.split(":")[1]
    start_server("--in-memory", "--listen", f"127.0.0.2:{port}")
    addresses = ["127.0.0.1"]

    def answer(request, sender, _):
        query, reply = request
        question = query[12 : query.index(0, 12) + 5]
        wants_ipv4 = question.endswith(b"\0\1\0\1")
        record = struct.pack(">HHHIH", 0xC00C, 1, 1, 0, 4) + socket.inet_aton(addresses[-1])
        header = query[:2] + struct.pack(">5H", 0x8180, 1, wants_ipv4, 0, 0)
        reply.sendto(header + question + record * wants_ipv4, sender)

    with serving(socketserver.UDPServer(("127.0.0.1", 0), answer)) as names:
        target = f"dns://127.0.0.1:{names}/calibrant.test.:{port}"
        with calibrant.Client(target, timeout=15) as client:
            client.create_stream("only-on-the-first")
            first.stop()
            wait_until(lambda: not client.health(), "the client to notice")
            addresses.append("127.0.0.2")
            assert client.list_streams() == []
