"""Motes change edition together but print it a little apart. This hides the difference."""

import math
from dataclasses import dataclass, field

from dband.runs.mote import UNKNOWN, Mote, State

GRACE_S = 3.0


@dataclass
class _Change:
    first_report_s: float
    before: State
    after: State
    reported: dict[Mote, State] = field(default_factory=dict)


class Editions:
    """Holds back reports of a new edition until all have made theirs, or the grace is over."""

    def __init__(self) -> None:
        self.settled: dict[Mote, State] = {}
        self.grace_s = GRACE_S
        self._changes: list[_Change] = []

    def report(self, time_s: float, mote: Mote, state: State) -> bool:
        """Returns whether `settled` may have changed."""
        before, mote.state = mote.state, state
        self.settled.setdefault(mote, UNKNOWN)
        change = self._change_for(time_s, before, state) if state.running else None
        if change:
            change.reported[mote] = state
        else:
            self.settled[mote] = state
            for pending in self._changes:
                pending.reported.pop(mote, None)
        return self.settle() or change is None

    def settle(self) -> bool:
        """Commit the changes that await nobody. Returns whether there were any."""
        pending = len(self._changes)
        while complete := self._complete():
            for _ in range(complete):
                self.commit()
        return len(self._changes) < pending

    @property
    def pending_since_s(self) -> float | None:
        return self._changes[0].first_report_s if self._changes else None

    @property
    def deadline_s(self) -> float:
        """When the oldest change must be committed, whoever has not reported it."""
        return self._changes[0].first_report_s + self.grace_s if self._changes else math.inf

    def commit(self) -> None:
        self.settled.update(self._changes.pop(0).reported)

    def _change_for(self, time_s: float, before: State, after: State) -> _Change | None:
        for change in self._changes:
            if change.after.layout == after.layout:
                return change
        if not before.running or before.layout == after.layout:
            return None
        if any(state.running and state.layout == after.layout for state in self.settled.values()):
            return None  # a straggler catches up
        self._changes.append(_Change(time_s, before, after))
        return self._changes[-1]

    def _complete(self) -> int:
        """How many of the oldest changes leave nobody behind. By radio, a mote may skip some."""
        left: set[tuple[int | None, ...]] = set()
        states = self.settled
        for count, change in enumerate(self._changes, 1):
            left = (left | {change.before.layout}) - {change.after.layout}
            states = states | change.reported
            if not any(s.running and s.layout in left and not m.silent for m, s in states.items()):
                return count
        return 0
