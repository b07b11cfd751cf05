"""A seeded life of one stream, with times, held outcomes, corrections and changes of mode.

It is played call by call on a server that fails and on one that does not, and they must agree.
"""

import random
from collections import defaultdict

from calibrant.v1 import events_pb2, inspect_pb2, stream_pb2

from tests.support import traffic

HOUR = 3_600 * 10**6
WINDOW_HOURS = 30
STREAM = "rollout"


def create(stub):
    window = {"seconds": WINDOW_HOURS * 3_600}
    settings = {"clock": "CLOCK_CALLER", "mode": "MODE_SHADOW", "outcome_window": window}
    traffic.create(stub, STREAM, attributes=["shop"], **settings)


def calls(seed, hours, rows=100):
    """Each a method and its request. The score is too low until halfway, and right after that."""
    draw = random.Random(seed)
    due = defaultdict(list)

    def outcomes(hour, correct):
        ids, values = zip(*due.pop((hour, correct)), strict=True)
        columns = {"event_ids": ids, "outcomes": {"values": values}}
        columns["times"] = {"unix_micros": [hour * HOUR] * len(ids)}
        return events_pb2.BatchObserveRequest(stream_id=STREAM, outcomes=columns, correct=correct)

    for hour in range(1, hours + 1):
        for correct in (False, True):
            if (hour, correct) in due:
                yield "BatchObserve", outcomes(hour, correct)
        if hour % 7 == 0:
            mode = draw.choice(["MODE_GUARDED", "MODE_GUARDED", "MODE_ACTIVE", "MODE_SHADOW"])
            change = stream_pb2.UpdateStreamRequest(stream_id=STREAM, config={"mode": mode})
            yield "UpdateStream", change
        for part in range(2):
            ids = traffic.ids(f"{hour}-{part}", rows // 2)
            shops = [draw.choice("abc") for _ in ids]
            for event_id, shop in zip(ids, shops, strict=True):
                one = draw.random() < (0.8 if shop != "c" and hour < hours / 2 else 0.2)
                known = hour + draw.randint(1, 2 if one else 6)
                mistaken = draw.random() < 0.05
                due[known, False].append((event_id, one != mistaken))
                if mistaken:
                    due[known + draw.choice([0, 1, 15]), True].append((event_id, one))
            events = {
                "event_ids": ids,
                "scores": {"values": [0.2] * len(ids)},
                "attributes": [{"name": "shop", "values": shops}],
                "times": {"unix_micros": [hour * HOUR] * len(ids)},
            }
            yield "BatchPredict", events_pb2.BatchPredictRequest(stream_id=STREAM, events=events)


def answer(stub, method, request):
    """What a call gave, apart from whether it was a repeat."""
    response = getattr(stub, method)(request)
    if method == "UpdateStream":
        return response.config
    if method == "BatchObserve":
        applied = events_pb2.ROW_RESULT_CORRECTED if request.correct else events_pb2.ROW_RESULT_OK
        assert set(response.results) in ({applied}, {events_pb2.ROW_RESULT_REPEAT})
        return len(response.results)
    response.predictions.ClearField("results")
    return response


def final_state(stub):
    """The report and the log, once they show that the life had all its parts."""
    report = traffic.report(stub, STREAM)
    counts = report.events
    assert min(counts.held, counts.corrected, counts.predicted - counts.remembered) > 0
    assert 0 < counts.shadowed < counts.predicted
    assert report.guard.gain_findings > 0
    log, request = [], inspect_pb2.ListEventsRequest(stream_id=STREAM, page_size=1_000)
    while True:
        page = stub.ListEvents(request)
        log += page.events
        if not page.next_page_token:
            return report, log
        request.page_token = page.next_page_token
