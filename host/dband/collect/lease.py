"""Tells the root that a host is there, what the time is, and which lines it may forget."""

import math

from dband.runs import wrapped
from dband.runs.clocks import TicksTie
from dband.runs.lines import LINE_NUMBERS, Record

EVERY_S = 1.0  # the root waits three times as long
_REWIND_EVERY_S = 5.0  # so that a bad cable cannot keep the root repeating itself
_UNACKNOWLEDGED_BYTES = 1000  # the root holds readings back at five times this
_LINE_BYTES = 40  # without its fields
_GOT_LINE_BYTES = 75  # without its data
_DENSE_READINGS_PER_S = 40
_DENSE_BYTES_PER_S = 5000  # a little under half of what 115,200 baud carries
_LOAD_WINDOW_S = 1.0
_CALM_S = 30.0  # at less than half that load, before plain lines come back


class Lease:
    """Hears only lines that have been stored."""

    def __init__(self) -> None:
        self.due_s = 0.0
        self.dense = False
        self.is_behind = True
        """Whether the root may hold lines that we lack."""
        self._tie = TicksTie()
        self._stored: int | None = None
        self._expected: int | None = None
        # Lines printed for an earlier host that crashed are not ours to acknowledge.
        self._must_rewind = True
        self._rewound_s = -math.inf
        self._window_s = self._busy_s = 0.0
        self._readings = self._bytes = self._unacknowledged = 0

    def heard(self, now_s: float, record: Record) -> None:
        missed = self._expected not in (None, record.line_number)
        self._expected = (record.line_number + 1) % LINE_NUMBERS
        if record.event == "boot":
            self._stored, self._must_rewind, self.due_s = None, True, now_s
            self._tie = TicksTie()
        elif missed and now_s >= self._rewound_s + _REWIND_EVERY_S:
            self._must_rewind, self.due_s = True, now_s
        self._tie.happened_s(now_s, record.ticks_ms, steady=True)
        if not self._must_rewind:
            self._stored = record.line_number
        self._unacknowledged += _LINE_BYTES + sum(len(v) + 6 for v in record.fields.values())
        if self._unacknowledged > _UNACKNOWLEDGED_BYTES:
            self.due_s = min(self.due_s, now_s)
        if record.event in ("got", "batch"):
            self._weigh(record)
        elif record.event == "caught_up":
            self.is_behind = self._must_rewind

    def lines(self, now_s: float, utc_s: float) -> list[str]:
        if now_s < self.due_s:
            return []
        self.due_s, self._unacknowledged = now_s + EVERY_S, 0
        self._judge_load(now_s)
        typed = []
        if self._must_rewind:  # leaving makes the root hold, and then repeat, all that we lack
            typed.append(self.farewell())
            self._stored, self._must_rewind, self._rewound_s = None, False, now_s
            self.is_behind = True
        line = f"host {round(1000 * utc_s)} {self._number()} {self._tie.ticks_ms(now_s)}"
        return [*typed, line + " dense" * self.dense]

    def farewell(self) -> str:
        return f"bye {self._number()}"

    def _number(self) -> str:
        return "-" if self._stored is None else str(self._stored)

    def _weigh(self, record: Record) -> None:
        """As `got` lines, whichever form they have now."""
        if record.event == "got":
            sizes = [len(record.fields.get("data", ""))]
        else:
            sizes = [2 * len(got.data) for got in wrapped.readings_in(record)]
        self._readings += len(sizes)
        self._bytes += sum(sizes) + _GOT_LINE_BYTES * len(sizes)

    def _judge_load(self, now_s: float) -> None:
        if (span_s := now_s - self._window_s) < _LOAD_WINDOW_S:
            return
        full_s = max(self._readings / _DENSE_READINGS_PER_S, self._bytes / _DENSE_BYTES_PER_S)
        if full_s / span_s > (0.5 if self.dense else 1):
            self.dense, self._busy_s = True, now_s
        elif now_s > self._busy_s + _CALM_S:
            self.dense = False
        self._window_s, self._readings, self._bytes = now_s, 0, 0
