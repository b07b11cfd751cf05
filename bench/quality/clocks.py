"""The fair rules by which a peer may learn outcomes that take time."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bench.quality.streams import Floats, Schedule
from tests.support.timed import DAY, TimedStream

ON_ARRIVAL, DUE, NINE_IN_TEN = "on arrival", "due", "90%"

_ESTIMATES = 200


@dataclass(frozen=True)
class Clocks:
    """A time in seconds for each row, which is infinite for never."""

    events: Floats
    known: Floats  # When the outcome arrives, or the default takes its place.
    due: Floats

    @staticmethod
    def read(stream: TimedStream) -> "Clocks":
        table = pd.read_csv(stream.path)

        def seconds(column: str) -> Floats:
            since = pd.to_datetime(table[column]) - pd.Timestamp(0)
            return np.array(since.dt.total_seconds().fillna(np.inf), np.float64)

        events = seconds("time")
        if not np.isfinite(events).all() or (np.diff(events) < 0).any():
            raise SystemExit(f"{stream.path} must have a time in every row, in order")
        ends = events + stream.window_days * DAY
        due = np.minimum(seconds("due_time"), ends) if stream.has_due_times else ends
        known = np.maximum(seconds("outcome_time"), events)
        known[known > ends] = np.inf
        if stream.default_outcome is not None:
            if (table.outcome[np.isinf(known)] != stream.default_outcome).any():
                raise SystemExit(f"{stream.path} has outcomes that its default would overrule")
            known = np.minimum(known, ends)
        return Clocks(events, known, due)

    def schedules(self) -> dict[str, Schedule]:
        holds = {
            ON_ARRIVAL: self.events,
            DUE: self.due,
            NINE_IN_TEN: np.minimum(self._as_old_as_most_waits(), self.due),
        }
        return {rule: self._schedule(np.maximum(self.known, hold)) for rule, hold in holds.items()}

    def _schedule(self, times: Floats) -> Schedule:
        rows = np.argsort(times, kind="stable")
        # At equal times an outcome goes first, but never before its own event.
        events_before = np.maximum(np.searchsorted(self.events, times[rows]), rows + 1)
        useful = events_before < len(times)
        return Schedule(rows[useful], events_before[useful])

    def _long_wait(self, rows: int) -> float:
        """The 90th percentile of the waits, by Kaplan–Meier, as known when row `rows` happens."""
        now = self.events[rows]
        waits = np.minimum(self.known[:rows], now) - self.events[:rows]
        order = np.argsort(waits, kind="stable")
        answered = self.known[order] <= now
        unanswered_share = np.cumprod(1 - answered / np.arange(rows, 0, -1))
        return float(waits[order[unanswered_share <= 0.1]].min(initial=np.inf))

    def _as_old_as_most_waits(self) -> Floats:
        """When each event is first as old as the latest estimate of the long wait."""
        marks = np.unique(np.linspace(1, len(self.events) - 1, _ESTIMATES).astype(np.int64))
        times = np.full(len(self.events), np.inf)
        for mark, end in zip(marks, [*self.events[marks[1:]], np.inf], strict=True):
            reached = np.maximum(self.events + self._long_wait(mark), self.events[mark])
            times = np.minimum(times, np.where(reached < end, reached, np.inf))
        return times
