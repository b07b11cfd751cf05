"""A relay in front of a real server, which can lose requests and answers."""

import time
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor

import grpc


class Relay(grpc.GenericRpcHandler):
    def __init__(self, channel):
        self._channel = channel
        self._faults = defaultdict(list)
        self.lacks = set()  # The methods that it does not know, as an older server.
        self.delays = {}  # The seconds that each call is held up, by method.
        self.code = grpc.StatusCode.UNAVAILABLE  # What the caller hears of a loss.
        self.calls = Counter()  # How many have begun, by method.
        self.requests = defaultdict(list)  # Serialised, by method.
        self._server = grpc.server(ThreadPoolExecutor(4), handlers=[self])
        self.address = f"127.0.0.1:{self._server.add_insecure_port('127.0.0.1:0')}"

    def __enter__(self):
        self._server.start()
        return self

    def __exit__(self, *_):
        self._server.stop(0).wait()
        assert not any(self._faults.values()), "a planned fault never happened"

    def lose_answer(self, method, then=lambda: None):
        """The next call of `method` is applied, `then` runs, and the caller hears UNAVAILABLE."""
        self._faults[method].append((True, then))

    def lose_request(self, method, then=lambda: None):
        self._faults[method].append((False, then))

    def service(self, details):
        method = details.method.rsplit("/", 1)[1]
        self.calls[method] += 1
        if method in self.lacks:
            return None

        def forward(requests, context):
            requests = list(requests)
            self.requests[method] += requests
            time.sleep(self.delays.get(method, 0))
            faults = self._faults[method]
            arrives, then = faults.pop(0) if faults else (True, None)
            responses = []
            try:
                if arrives:
                    responses = list(self._channel.stream_stream(details.method)(iter(requests)))
            except grpc.RpcError as error:
                context.set_trailing_metadata(error.trailing_metadata())
                context.abort(error.code(), error.details())
            if then is None or method == "ExportStream":
                yield from responses
            if then is not None:
                then()
                context.abort(self.code, "lost on the way")

        return grpc.stream_stream_rpc_method_handler(forward)
