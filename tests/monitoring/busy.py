"""A server that has a series of every metric, other than a cluster's."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from calibrant.v1 import config_pb2, events_pb2, stream_pb2

from tests.monitoring.slow import send_slow_outcomes
from tests.support import Server

HOSTILE = '"} 1\nforged{a="\\ \x00 <b>日本'


@contextlib.contextmanager
def server_with_every_metric(directory: Path) -> Iterator[Server]:
    with Server(directory, "--max-values", "2", "--sync", "none") as server:
        linear = {"name": "linear", "features": ["amount"], "linear": {}}
        config = config_pb2.StreamConfig(
            attributes=["shop"], features=[{"name": "amount", "min": 0, "max": 1}], classes=[linear]
        )
        clicks = config_pb2.StreamConfig(default_outcome=0)
        server.stub.CreateStream(stream_pb2.CreateStreamRequest(stream_id="orders", config=config))
        server.stub.CreateStream(stream_pb2.CreateStreamRequest(stream_id="clicks", config=clicks))
        for i in range(200):
            event = {"stream_id": "orders", "event_id": str(i)}
            attributes = {"shop": [HOSTILE, "b", "c"][i % 3], "typo": "x"}
            server.stub.Predict(
                events_pb2.PredictRequest(
                    **event, score=0.4, attributes=attributes, features={"amount": i / 100}
                )
            )
            server.stub.Observe(events_pb2.ObserveRequest(**event, outcome=i % 3 == 0))
        server.stub.Predict(events_pb2.PredictRequest(stream_id="orders", score=1e-9))
        send_slow_outcomes(server, "slow", rows=300, is_lost=lambda score: score > 0.5)
        yield server
