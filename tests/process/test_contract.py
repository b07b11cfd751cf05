"""What docs/api.md promises, checked from outside: raw stubs, a real server and the real clock."""

import itertools
import math
import random
from collections import defaultdict

import pytest
from calibrant.v1 import config_pb2, report_pb2, stream_pb2
from calibrant.v1 import events_pb2 as pb
from grpc import StatusCode

from tests.support import Server, reason_of, refusal, wait_until

NAN, INF = math.nan, math.inf
OK, REPEAT = pb.ROW_RESULT_OK, pb.ROW_RESULT_REPEAT
UNKNOWN, CONFLICT = pb.ROW_RESULT_EVENT_NOT_FOUND, pb.ROW_RESULT_EVENT_CONFLICT
CONFIG = {"attributes": ["a", "b"], "bands": [{"feature": "x", "edges": [0.5]}], "seed": 5}
_numbers = itertools.count()


def number_column(values):
    return {"values": [v or 0 for v in values], "absent": [v is None for v in values]}


def event_columns(events):
    def values(kind, name, absent):
        return {"name": name, "values": [e.get(kind, {}).get(name, absent) for e in events]}

    return {
        "event_ids": [event["event_id"] for event in events],
        "scores": number_column([event.get("score") for event in events]),
        "attributes": [values("attributes", name, "") for name in "ab"],
        "features": [values("features", "x", NAN)],
    }


def outcome_columns(outcomes):
    return {
        "event_ids": [outcome["event_id"] for outcome in outcomes],
        "outcomes": number_column([outcome.get("outcome") for outcome in outcomes]),
        "weights": number_column([outcome.get("weight") for outcome in outcomes]),
    }


class Stream:
    """One stream's calls, with no retries and no checks of their own."""

    def __init__(self, server, export=None, **config):
        self.server, self.id = server, f"stream-{next(_numbers)}"
        if export is None:
            request = stream_pb2.CreateStreamRequest(stream_id=self.id, config=CONFIG | config)
            self.created = server.stub.CreateStream(request)
        else:
            # An import may be cut anywhere.
            pieces = [export[start : start + 1001] for start in range(0, len(export), 1001)]
            requests = [stream_pb2.ImportStreamRequest(stream_id=self.id, data=p) for p in pieces]
            self.created = server.stub.ImportStream(iter(requests))

    def _call(self, method, kind, **fields):
        return getattr(self.server.stub, method)(kind(stream_id=self.id, **fields))

    def predict(self, event_id="", **fields):
        return self._call("Predict", pb.PredictRequest, event_id=event_id, **fields)

    def observe(self, event_id, outcome=None, weight=None):
        fields = {"event_id": event_id, "outcome": outcome, "weight": weight}
        return self._call("Observe", pb.ObserveRequest, **fields)

    def discard(self, *event_ids):
        return self._call("Discard", pb.DiscardRequest, event_ids=event_ids).results

    def batch_predict(self, events):
        columns = events if isinstance(events, dict) else event_columns(events)
        return self._call("BatchPredict", pb.BatchPredictRequest, events=columns).predictions

    def batch_observe(self, outcomes):
        columns = outcome_columns(outcomes)
        return self._call("BatchObserve", pb.BatchObserveRequest, outcomes=columns).results

    def backfill(self, events, outcomes):
        columns = {"events": event_columns(events), "outcomes": outcome_columns(outcomes)}
        return self._call("Backfill", pb.BackfillRequest, **columns)

    def report(self):
        order = report_pb2.GetReportRequest.ORDER_CREATION
        report = self._call("GetReport", report_pb2.GetReportRequest, order=order)
        report.ClearField("stream_id")
        return report

    def update(self, *paths, **config):
        fields = {"config": config, "update_mask": {"paths": paths}}
        return self._call("UpdateStream", stream_pb2.UpdateStreamRequest, **fields)

    def delete(self):
        self._call("DeleteStream", stream_pb2.DeleteStreamRequest)

    def export(self):
        return b"".join(p.data for p in self._call("ExportStream", stream_pb2.ExportStreamRequest))


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("contract")) as server:
        yield server


@pytest.fixture
def stream(shared):
    return Stream(shared)


def refused(call, *args, **fields):
    """The code, reason and message of a call that must fail."""
    error = refusal(lambda _: call(*args, **fields), None)
    return error.code(), reason_of(error), error.details()


def history(count, prefix="e"):
    """Events and their own outcomes, with every kind of value sometimes left out."""
    draw = random.Random(count)

    def mostly(value):
        return value if draw.random() < 0.85 else None

    events, outcomes = [], []
    for row in range(count):
        score = draw.random()
        events.append(
            {
                "event_id": f"{prefix}{row}",
                "score": mostly(score),
                "attributes": {name: draw.choice("pqr") for name in "ab" if mostly(True)},
                "features": {"x": draw.random()} if mostly(True) else {},
            }
        )
        outcome = mostly(float(draw.random() < score**2))
        weight = draw.choice([None, 0.25, 3])
        outcomes.append({"event_id": f"{prefix}{row}", "outcome": outcome, "weight": weight})
    return events, outcomes


def figures(predictions):
    if isinstance(predictions, pb.PredictionColumns):
        return list(zip(predictions.probabilities, predictions.mean_probabilities, strict=True))
    return [(each.probability, each.mean_probability) for each in predictions]


def test_a_repeated_prediction_has_its_first_answer(stream):
    first = stream.predict("id", score=0.3, attributes={"a": "p"})
    stream.backfill(*history(200))
    stream.observe("id", 1)
    before = stream.report()
    assert stream.predict("id", score=0.3, attributes={"a": "p"}) == first
    # A batch says "missing" with an empty text or a NaN, and that is the same content.
    again = stream.batch_predict([{"event_id": "id", "score": 0.3, "attributes": {"a": "p"}}])
    assert (again.results, figures(again)) == ([REPEAT], figures([first]))
    assert stream.report() == before
    assert stream.predict().event_id != stream.predict().event_id


@pytest.mark.parametrize(
    "change", [{"score": 0.31}, {"score": None}, {"attributes": {"a": "q"}}, {"features": {"x": 1}}]
)
def test_an_id_with_other_content_conflicts(stream, change):
    event = {"score": 0.3, "attributes": {"a": "p"}}
    stream.predict("id", **event)
    result = refused(stream.predict, "id", **event | change)
    assert result[:2] == (StatusCode.ALREADY_EXISTS, "EVENT_CONFLICT")


def test_an_outcome_is_learned_once(stream):
    stream.predict("id")
    assert not stream.observe("id", 0).repeat
    assert stream.observe("id", 0).repeat and stream.observe("id", -0.0, weight=1).repeat
    for other in (1, None), (0, 2):
        result = refused(stream.observe, "id", *other)
        assert result[:2] == (StatusCode.ALREADY_EXISTS, "EVENT_CONFLICT")
    report = stream.report()
    assert (report.outcome_count, report.events.refused_conflict) == (1, 2)


def test_not_found_says_which(stream):
    code, reason, message = refused(stream.observe, "overtook", 1)
    assert (code, reason) == (StatusCode.NOT_FOUND, "EVENT_NOT_FOUND") and "overtook" in message
    stream.predict("overtook")
    assert not stream.observe("overtook", 1).repeat

    stream.delete()
    for call in stream.predict, stream.report, stream.export, stream.update, stream.delete:
        code, reason, message = refused(call)
        assert (code, reason) == (StatusCode.NOT_FOUND, "STREAM_NOT_FOUND") and stream.id in message


@pytest.mark.parametrize(
    ("field", "value", "shown"),
    [
        *[("score", v, f"{v}") for v in (3.7, -1.2, 85, 1.00001, NAN, INF)],
        *[("outcome", v, f"{v}") for v in (2, -0.5, NAN, INF)],
        *[("weight", v, f"{v}") for v in (-1, 0, NAN, INF)],
        ("features", {"x": INF}, "inf"),
    ],
)
def test_a_bad_value_refuses_its_call_or_its_whole_batch(stream, field, value, shown):
    events, outcomes = history(8)
    outcomes = [outcome | {"outcome": 1} for outcome in outcomes]
    if field in ("outcome", "weight"):
        stream.batch_predict(events)
        rows, single, batch = outcomes, stream.observe, stream.batch_observe
    else:
        rows, single, batch = events, stream.predict, stream.batch_predict
    rows[6][field] = value
    before = stream.report()

    def check(result, *words):
        assert result[:2] == (StatusCode.INVALID_ARGUMENT, "INVALID_VALUE")
        assert all(word in result[2].lower() for word in (field.rstrip("s"), shown, *words)), result

    check(refused(single, **rows[6]))
    check(refused(batch, rows), "row 6")
    check(refused(stream.backfill, events, outcomes), "row 6")
    assert stream.report() == before


def test_what_is_missing_or_misshapen_is_refused(stream):
    stream.predict("id")
    one = {"name": "a", "values": ["p"]}
    for call, *args in [
        (stream.observe, "id"),
        (stream.observe, "", 1),
        (stream.batch_observe, [{"event_id": "id"}]),
        (stream.batch_predict, {"event_ids": ["1", "2"], "attributes": [one]}),
        (stream.batch_predict, {"event_ids": ["1"], "attributes": [one, one]}),
        (stream.batch_predict, {"event_ids": ["1"], "scores": {"values": [0.1, 0.2]}}),
        (stream.backfill, [{"event_id": ""}], [{"event_id": ""}]),
        (stream.backfill, [{"event_id": "1"}], []),
    ]:
        assert refused(call, *args)[:2] == (StatusCode.INVALID_ARGUMENT, "INVALID_VALUE")
    events = stream.report().events
    assert (events.predicted, events.observed) == (1, 0)


def test_a_score_that_rounding_left_outside_is_clamped(shared):
    one, other = Stream(shared), Stream(shared)
    for outside, edge in (1 + 9e-7, 1), (-9e-7, 0):
        assert figures([one.predict(score=outside)]) == figures([other.predict(score=edge)])


def test_a_limit_names_its_setting(stream):
    stream.predict("x" * 256, attributes={"a": "é" * 128})
    for result, reason, setting in [
        (refused(stream.predict, "x" * 257), "TEXT_LIMIT", "--max-text-bytes"),
        (refused(stream.predict, attributes={"a": "é" * 129}), "TEXT_LIMIT", "--max-text-bytes"),
        (refused(stream.batch_predict, {"event_ids": [""] * 10_001}), "BATCH_LIMIT", "--max-batch"),
    ]:
        assert result[:2] == (StatusCode.RESOURCE_EXHAUSTED, reason) and setting in result[2]


def test_ids_are_results_of_their_rows(stream):
    rows = [{"event_id": i, "score": s} for i, s in [("1", 0.1), ("1", 0.1), ("1", 0.2), ("2", 0)]]
    predictions = stream.batch_predict(rows)
    assert predictions.results == [OK, REPEAT, CONFLICT, OK]
    assert [math.isnan(p) for p in predictions.probabilities] == [False, False, True, False]
    assert stream.discard("2", "2", "3") == [OK, REPEAT, UNKNOWN]
    rows = [("1", 1), ("1", 1), ("1", 0), ("2", 1), ("3", 1)]
    results = stream.batch_observe([{"event_id": i, "outcome": y} for i, y in rows])
    assert results == [OK, REPEAT, CONFLICT, CONFLICT, UNKNOWN]
    assert stream.discard("1") == [CONFLICT]
    assert stream.report().outcome_count == 1


def test_batches_equal_single_calls_whatever_the_ids(shared):
    batched, single = Stream(shared), Stream(shared)
    (events, outcomes), (twins, twin_outcomes) = history(150), history(150, "other-")
    for start in range(0, 150, 50):
        rows = slice(start, start + 50)
        answers = [single.predict(**event) for event in twins[rows]]
        assert figures(batched.batch_predict(events[rows])) == figures(answers)
        batched.batch_observe([o for o in outcomes[rows][::-1] if o["outcome"] is not None])
        for outcome in twin_outcomes[rows][::-1]:
            if outcome["outcome"] is not None:
                single.observe(**outcome)
    assert batched.report() == single.report()


def test_backfill_equals_single_calls(shared):
    backfilled, single = Stream(shared), Stream(shared)
    events, outcomes = history(150)
    # Each row names an earlier event, some of them twice and some never.
    outcomes = [outcomes[max(0, row - row % 7 * 3)] for row in range(150)]
    answers, results = [], []
    for event, outcome in zip(events, outcomes, strict=True):
        answers.append(single.predict(**event))
        if outcome["outcome"] is None:
            results.append(pb.ROW_RESULT_NO_OUTCOME)
        else:
            results.append(REPEAT if single.observe(**outcome).repeat else OK)
    response = backfilled.backfill(events, outcomes)
    assert (figures(response.predictions), response.outcome_results) == (figures(answers), results)
    assert backfilled.report() == single.report()


def test_the_report_is_exact_for_what_was_returned(stream):
    empty = stream.report()
    assert empty.outcome_count == 0 and not empty.HasField("multicalibration_error")

    events, outcomes = history(2000)
    probabilities = stream.backfill(events, outcomes).predictions.probabilities
    assert set(probabilities) <= set(stream.created.config.grid.values)
    residuals = defaultdict(lambda: defaultdict(float))
    count = total = squares = scored = 0
    for event, outcome, p in zip(events, outcomes, probabilities, strict=True):
        if (y := outcome["outcome"]) is None:
            continue
        weight = outcome["weight"] or 1
        count, total, squares = count + 1, total + weight, squares + weight * (y - p) ** 2
        scored += weight * (event["score"] is not None)
        a, b = (event["attributes"].get(name, "") for name in "ab")
        bands = [("x", x >= 0.5) for x in event["features"].values()]
        for group in ["everyone", ("a", a), ("b", b), ("ab", a, b), *bands]:
            residuals[group][p] += weight * (y - p)
    errors = sorted(sum(map(abs, cells.values())) / total for cells in residuals.values())

    report = stream.report()
    assert (report.outcome_count, report.outcome_weight) == (count, total)
    assert sorted(g.lifetime.calibrated.error for g in report.groups) == pytest.approx(errors)
    assert report.multicalibration_error == pytest.approx(errors[-1])
    assert report.lifetime.calibrated.brier_score == pytest.approx(squares / total)
    assert report.lifetime.score.weight == pytest.approx(scored)
    assert report.events.awaited == 2000 - count


def test_typos_and_clamped_features_are_counted(shared):
    stream = Stream(shared, features=[{"name": "x", "min": 0, "max": 1}])
    stream.predict(attributes={"aa": "p"}, features={"x": 5e19})
    stream.predict(attributes={"aa": "p"}, features={"x": NAN, "y": 1})
    report = stream.report()
    assert {each.name: each.count for each in report.ignored_names} == {"aa": 2, "y": 1}
    assert {each.name: each.count for each in report.clamped_features} == {"x": 1}


def test_a_stream_stores_its_defaults_and_hides_a_random_seed(shared):
    one, other = Stream(shared, seed=None), Stream(shared, seed=None)
    config = one.created.config
    assert (config.depth, config.anchor, len(config.grid.values)) == (2, True, 88)
    assert (config.outcome_window.seconds, config.expiry_grace.seconds) == (7 * 86400, 3600)
    assert not config.HasField("seed") and one.created.algorithm_version > 0
    events = history(100)[0]
    assert one.batch_predict(events).probabilities != other.batch_predict(events).probabilities


def test_after_its_window_an_event_is_dropped_and_its_id_is_new(shared):
    stream = Stream(shared, outcome_window={"seconds": 1})
    stream.predict("id", score=0.1)
    wait_until(lambda: stream.report().events.expired == 1, "the event to expire")
    code, reason, _ = refused(stream.observe, "id", 1)
    assert code == StatusCode.NOT_FOUND and reason in ("EVENT_EXPIRED", "EVENT_NOT_FOUND")
    assert stream.report().outcome_count == 0
    stream.predict("id", score=0.9)
    assert stream.report().events.predicted == 2


def test_a_default_outcome_holds_every_outcome_to_the_end_of_its_window(shared):
    stream = Stream(shared, default_outcome=0)
    assert refused(stream.predict)[0] == StatusCode.INVALID_ARGUMENT
    stream.predict("held")
    stream.observe("held", 1)
    assert (stream.report().outcome_count, stream.report().events.held) == (0, 1)
    stream.backfill([{"event_id": "history"}], [{"event_id": "history", "outcome": 1}])
    assert stream.report().outcome_count == 1


def test_a_default_outcome_is_learned_and_counted_apart(shared):
    stream = Stream(shared, default_outcome=0, outcome_window={"seconds": 3})
    stream.batch_predict([{"event_id": name} for name in ("click", "none", "nor", "declined")])
    stream.observe("click", 1)
    stream.discard("declined")
    wait_until(lambda: stream.report().outcome_count >= 3, "the window to end")
    report = stream.report()
    assert (report.outcome_count, report.events.defaulted, report.events.held) == (3, 2, 0)
    assert report.groups[0].lifetime.calibrated.mean_outcome == pytest.approx(1 / 3)


def test_outcomes_that_downtime_kept_away_do_not_become_defaults(server):
    stream = Stream(server, default_outcome=0, outcome_window={"seconds": 3})
    stream.predict("id")
    export = stream.export()
    server.restart()
    imported = Stream(server, export)
    # A later event, of a stream with no grace to wait, shows when the window is past.
    clock = Stream(server, outcome_window={"seconds": 3})
    clock.predict()
    wait_until(lambda: clock.report().events.expired, "the window to end")
    for each in stream, imported:
        assert each.report().events.defaulted == 0
        assert not each.observe("id", 1).repeat


def test_an_update_keeps_what_was_learned_and_awaited(stream):
    stream.backfill(*history(100))
    first = stream.predict("awaited", attributes={"a": "p"})
    before = stream.report()
    rule = config_pb2.Rule(name="vip", conditions=[{"name": "c", "equals": "v"}])
    stream.update(attributes=["a", "b", "c"], rules=[rule], outcome_window={"seconds": 600})
    assert stream.report().lifetime.score.log_loss == before.lifetime.score.log_loss
    assert stream.predict("awaited", attributes={"a": "p"}) == first
    stream.observe("awaited", 1)
    stream.observe(stream.predict(attributes={"c": "v"}).event_id, 1)

    report = stream.report()
    assert report.outcome_count == before.outcome_count + 2
    groups = {group.name: group for group in report.groups}
    for name in "rule vip", "c=v":
        assert (groups[name].outcome_count, groups[name].tracked_since_prediction) == (1, 101)
    for change in {"attributes": ["a"]}, {"seed": 6}, {"depth": 1}, {"grid": {"points": 8}}:
        result = refused(stream.update, **change)
        assert result[:2] == (StatusCode.INVALID_ARGUMENT, "IMMUTABLE_SETTING"), change
    assert refused(stream.update, "no_such_field")[0] == StatusCode.INVALID_ARGUMENT


def test_a_copy_and_a_restart_go_on_as_the_original(shared, server):
    events, outcomes = history(400)
    late = [{"event_id": "e0"}] * 100 + outcomes[:300]
    original = Stream(shared, seed=None)
    first = original.backfill(events[:200], late[:200])
    copy = Stream(server, original.export())
    server.kill()
    server.start()
    assert copy.created.config == original.created.config and copy.report() == original.report()
    assert figures(copy.batch_predict(events[:200])) == figures(first.predictions)
    assert copy.backfill(events[200:], late[200:]) == original.backfill(events[200:], late[200:])
    assert copy.report() == original.report()


def test_a_damaged_export_creates_nothing(shared, stream):
    stream.backfill(*history(100))
    export = stream.export()
    middle = len(export) // 2
    flipped = export[:middle] + bytes([export[middle] ^ 1]) + export[middle + 1 :]
    listing = stream_pb2.ListStreamsRequest(page_size=1000)
    before = shared.stub.ListStreams(listing)
    for damaged in export[:-1], export[:middle], export + b"\0", flipped, b"score,outcome\n":
        result = refused(Stream, shared, damaged)
        assert result[:2] == (StatusCode.INVALID_ARGUMENT, "INVALID_EXPORT")
    assert shared.stub.ListStreams(listing) == before


def test_a_deleted_streams_successor_starts_afresh(shared, stream):
    first = stream.backfill(*history(50))
    request = stream_pb2.CreateStreamRequest(stream_id=stream.id, config=CONFIG)
    result = refused(shared.stub.CreateStream, request)
    assert result[:2] == (StatusCode.ALREADY_EXISTS, "STREAM_EXISTS")
    stream.delete()
    shared.stub.CreateStream(request)
    assert stream.backfill(*history(50)) == first
