"""History with times, sent as the calls that a live caller would have made."""

import bisect
import math
from dataclasses import dataclass

from google.protobuf.timestamp_pb2 import Timestamp

from calibrant import _batches
from calibrant._columns import Events, Outcomes
from calibrant._errors import InvalidArgumentError
from calibrant._transport import Transport
from calibrant.v1 import events_pb2 as pb
from calibrant.v1.config_pb2 import StreamConfig

NO_TIME = "NO_TIME"


@dataclass
class Timeline:
    """A table's events and outcomes in the order of their times. Each of them is one step."""

    event_rows: list[int]
    events: Events
    outcome_rows: list[int]
    outcomes: Outcomes
    outcome_steps: list[int]
    # Each row's outcome result until the server gives one.
    first_results: list[str]
    # Among `events`, those whose weight is 0.
    weightless: list[int]

    @classmethod
    def of(cls, events: Events, outcomes: Outcomes) -> "Timeline":
        """Every event must have a time."""
        weightless = set(outcomes.weightless())
        outcomes = outcomes.without(list(weightless))
        times = [time or 0 for time in events.times or ()]
        event_rows = sorted(range(len(times)), key=times.__getitem__)
        in_order = [times[row] for row in event_rows]
        first_results = [_batches.NO_OUTCOME] * len(times)
        arrivals = []
        for place, row in enumerate(event_rows):
            if not math.isnan(outcomes.outcomes[row]):
                known = outcomes.times[row] if outcomes.times else None
                first_results[row] = NO_TIME if known is None else _batches.NOT_SENT
                if known is not None:
                    arrivals.append((max(known, times[row]), place))
        arrivals.sort()
        outcome_rows = [event_rows[place] for _, place in arrivals]
        # At equal times an outcome goes first, but never before its own event.
        steps = [
            max(bisect.bisect_left(in_order, known), place + 1) + earlier
            for earlier, (known, place) in enumerate(arrivals)
        ]
        return cls(
            event_rows,
            events.take(event_rows),
            outcome_rows,
            outcomes.take(outcome_rows),
            steps,
            first_results,
            [place for place, row in enumerate(event_rows) if row in weightless],
        )

    def step_of(self, event: int) -> int:
        steps = self.outcome_steps
        return event + bisect.bisect_right(range(len(steps)), event, key=lambda i: steps[i] - i)

    def cut(self, steps: slice) -> tuple[slice, slice]:
        """The events and the outcomes among these steps."""
        first, end = (bisect.bisect_left(self.outcome_steps, s) for s in (steps.start, steps.stop))
        return slice(steps.start - first, steps.stop - end), slice(first, end)


async def backfill(
    transport: Transport,
    stream_id: str,
    config: StreamConfig,
    timeline: Timeline,
    results: _batches.Results,
) -> None:
    if config.clock != StreamConfig.CLOCK_CALLER:
        # By the server's clock, every event of a history would be old before its outcome came.
        raise InvalidArgumentError(
            f"history with times needs the caller's clock, and stream {stream_id!r} has the "
            "server's. Create or update it with clock='caller', and afterwards call "
            "update_stream(..., clock='server')."
        )
    count = len(timeline.event_rows)
    results["probability"] += [math.nan] * count
    results["mean_probability"] += [math.nan] * count
    results["result"] += [_batches.NOT_SENT] * count
    results["outcome_result"] += timeline.first_results
    results.get("calibrated", []).extend([False] * count)

    def build(steps: slice) -> pb.BackfillRequest:
        events, outcomes = timeline.cut(steps)
        request = pb.BackfillRequest(stream_id=stream_id)
        timeline.events.write(events, request.events)
        timeline.outcomes.write(outcomes, request.outcomes)
        request.events_before.extend(
            step - steps.start - earlier
            for earlier, step in enumerate(timeline.outcome_steps[outcomes])
        )
        return request

    async def send(request: pb.BackfillRequest, steps: slice) -> None:
        response = await _batches.send_backfill(transport, request)
        events, outcomes = timeline.cut(steps)
        for name, values in _batches.prediction_columns(response.predictions, results).items():
            for row, value in zip(timeline.event_rows[events], values, strict=True):
                results[name][row] = value
        names = _batches.result_names(response.outcome_results)
        for row, name in zip(timeline.outcome_rows[outcomes], names, strict=True):
            results["outcome_result"][row] = name

    start = 0
    # Each is discarded before the clock moves on, or it would be waited for and then default.
    for event in timeline.weightless:
        end = timeline.step_of(event) + 1
        await _batches.in_pieces(transport, end, build, send, start)
        time = Timestamp()
        time.FromMicroseconds((timeline.events.times or [])[event] or 0)
        await _batches.discard(transport, stream_id, [timeline.events.ids[event]], time, [])
        results["outcome_result"][timeline.event_rows[event]] = _batches.ZERO_WEIGHT
        start = end
    await _batches.in_pieces(transport, count + len(timeline.outcome_rows), build, send, start)
