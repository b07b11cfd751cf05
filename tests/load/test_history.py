"""A long life leaves no trace that it should not: in answers, in series or in memory."""

import os
import random
from pathlib import Path

from calibrant.v1 import report_pb2, stream_pb2

from tests.support import reason_of, traffic, wait_until
from tests.support.traffic import ids, observe, predict

CHURNED_STREAMS = int(os.environ.get("CHURNED_STREAMS", 100_000))
# Every setting differs from its default.
UNUSUAL = {
    "attributes": ["a0", "a1", "a2"],
    "depth": 3,
    "features": [{"name": "f", "min": -1, "max": 2}],
    "bands": [{"feature": "f", "edges": [0.25, 0.5]}],
    "rules": [{"name": "low", "conditions": [{"name": "f", "range": {"max": 0.1}}]}],
    "classes": [{"name": "square", "features": ["f"], "bound": 2, "polynomial": {"degree": 2}}],
    "grid": {"kind": "KIND_LOGIT", "points": 21, "min": 0.01, "max": 0.9},
    "horizon": 5000,
    "seed": 77,
    "recent_half_life": 150,
    "outcome_window": {"seconds": 9000},
    "expiry_grace": {"seconds": 70},
    "audit_sample_size": 300,
}


def test_checkpoints_reports_and_restarts_change_no_answer(start_server):
    calm, rough = start_server("--in-memory"), start_server("--checkpoint-bytes", 1)
    configs = {"anchored": UNUSUAL, "bare": UNUSUAL | {"anchor": False}}
    created = {name: traffic.create(rough.stub, name, **configs[name]) for name in configs}
    for name, config in configs.items():
        traffic.create(calm.stub, name, **config)
    rng, awaited, checkpoints = random.Random(5), [], 0

    for step in range(800):
        name = rng.choice(list(configs))
        attributes = {attribute: rng.choice("xyz") for attribute in UNUSUAL["attributes"]}
        fields = {"score": rng.random(), "attributes": attributes, "features": {"f": rng.random()}}
        request = predict(name, f"e{step}", **fields)
        assert rough.stub.Predict(request) == calm.stub.Predict(request), step
        awaited.append(observe(name, f"e{step}", rng.random() < 0.3, weight=rng.uniform(0.5, 3)))
        if len(awaited) > 20:
            outcome = awaited.pop(rng.randrange(len(awaited)))
            assert rough.stub.Observe(outcome) == calm.stub.Observe(outcome)

        if step % 37 == 0:
            traffic.report(rough.stub, name)
            traffic.export(rough.stub, name)
            rough.stub.FindWorstGroups(report_pb2.FindWorstGroupsRequest(stream_id=name))
            rough.scrape()
        if step % 200 == 150:
            checkpoints += rough.metric("calibrant_checkpoints_total")
            rough.kill() if step % 400 == 350 else rough.stop()
            rough.start()

    assert checkpoints > len(configs)
    for name in configs:
        assert rough.stub.GetStream(stream_pb2.GetStreamRequest(stream_id=name)) == created[name]
        assert traffic.report(rough.stub, name) == traffic.report(calm.stub, name)


def test_streams_that_come_and_go_leave_no_series_and_no_memory(start_server):
    # jemalloc would keep freed pages for ten seconds, which swing by more than the bound below.
    server = start_server("--in-memory", env={"MALLOC_CONF": "dirty_decay_ms:0"})
    # Few at a time, so that the allocator's high-water mark cannot hide a leak or pass for one.
    stub, batch = server.stub, 200

    def churn(first, last):
        for number in range(first // batch, last // batch):
            streams = ids(f"gone-{number}", batch)
            for method, requests in [
                (stub.CreateStream, (stream_pb2.CreateStreamRequest(stream_id=s) for s in streams)),
                (stub.Predict, map(predict, streams[::20])),
                (stub.DeleteStream, (stream_pb2.DeleteStreamRequest(stream_id=s) for s in streams)),
            ]:
                for call in traffic.pipelined(method, requests):
                    call.result()
                if number % 100 == 0 and method is stub.Predict:
                    assert streams[0] in server.scrape()
            for call in traffic.pipelined(stub.Predict, map(predict, ids(f"no-{number}", 20))):
                assert reason_of(call) == "STREAM_NOT_FOUND"

    def series():
        return {(sample.name, str(sample.labels)) for sample in server.samples()}

    def accounted():
        return server.metric("calibrant_limit_usage", limit="memory-budget")

    empty = accounted()
    # The first few grow the allocator's pools, and give each method its series.
    warm_up = 25 * batch
    churn(0, warm_up)
    before, resident = series(), server.resident_bytes()
    churn(warm_up, CHURNED_STREAMS)
    assert series() == before
    wait_until(lambda: accounted() <= empty + (64 << 10), "the accounted memory to return")
    # A sanitizer holds freed memory back, and finds leaks by itself.
    if "libasan" not in Path(f"/proc/{server.process.pid}/maps").read_text():
        assert server.resident_bytes() - resident < 8 << 20
