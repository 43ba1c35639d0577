"""Asks motes by radio for what the host lacks. They report changes, so a latecomer must ask."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from dband.runs.lines import Record
from dband.runs.mote import State
from dband.runs.ordering import SERIALS

_REPORT = frozenset(("hello", "state", "links", "stats"))
_PATIENCE_S = 10.0  # after attaching, when answers are due
_UNASKED_S = 40.0
_BETWEEN_ASKS_S = 0.3
_LONGEST_WAIT_S = 600.0
_LOOK_EVERY_S = 1.0
_ASK_ALL_SHARE = 0.5


@dataclass
class _Known:
    lacks: set[str] = field(default_factory=lambda: set(_REPORT))
    state: State | None = None
    tag: int | None = None
    serial: int = 0
    missing: int = 0
    """Events that were skipped since its last state."""
    due_s: float = math.inf
    wait_s: float = 0.0


class RollCall:
    """A driver. It goes by the root's lines alone, so cables to other motes change nothing."""

    done = False

    def __init__(self, expected: Iterable[int], is_wired: Callable[[int], bool]) -> None:
        self.progress_s = 0.0
        """When something that was lacking last came."""
        self._expected = list(expected)
        self._is_wired = is_wired
        self._motes: dict[int, _Known] = {}
        self._root: Record | None = None
        self._root_state: State | None = None
        self._beat_s = 0
        self._asking: list[str] = []
        self._looked_s = self._rest_s = -math.inf

    def lacking(self) -> list[int]:
        """The motes on no cable that have not given a whole report."""
        return [i for i, known in self._motes.items() if known.lacks and not self._is_wired(i)]

    def ask_all(self, now_s: float) -> None:
        self.progress_s, self._asking = now_s, ["all"]
        for known in self._motes.values():
            known.lacks, known.wait_s = set(_REPORT), self._patience_s()
            known.due_s = now_s + known.wait_s

    def alive(self, now_s: float, mote_id: int) -> None:
        """A mote that was given up on is worth asking again once it shows itself."""
        if self._root and mote_id != self._root.id:
            known = self._motes.get(mote_id) or self._motes.setdefault(mote_id, _Known())
            if known.lacks:
                known.due_s = min(known.due_s, now_s + self._unasked_s())

    def numbered(self, now_s: float, mote_id: int, tag: int, serial: int) -> None:
        """An event that never comes, or the news of a boot, may have been a change of state."""
        self.alive(now_s, mote_id)
        known = self._motes.get(mote_id)
        if known is None:
            return
        if known.tag != tag:
            if known.tag is not None:
                known.lacks = set(_REPORT)
            known.tag, known.serial, known.missing = tag, serial, 0
        elif (step := (serial - known.serial) % SERIALS) < SERIALS // 2:
            known.serial, known.missing = serial, known.missing + step - 1
        else:
            known.missing = max(0, known.missing - 1)

    def heard(self, now_s: float, record: Record) -> None:
        if self._root is None or record.id == self._root.id:
            self._hear_root(now_s, record)
            return
        self.alive(now_s, record.id)
        known = self._motes[record.id]
        event = "hello" if record.event == "boot" else record.event
        if event == "state":
            known.state, known.missing = State.read(record), 0
        if event in _REPORT:
            known.due_s = math.inf  # its reports are coming, so the wait begins again
        if event in known.lacks and record.number("part") == record.number("parts"):
            known.lacks.remove(event)
            self.progress_s = now_s

    def next_line(self, now_s: float) -> str | None:
        if not self._asking and now_s >= self._looked_s + _LOOK_EVERY_S:
            self._looked_s = now_s
            self._look(now_s)
        if not self._asking or now_s < self._rest_s or not self._is_running():
            return None
        self._rest_s = math.inf  # one at a time, as the way down holds few
        return f"report {self._asking.pop(0)}"

    def answered(self, now_s: float, line: str, answer: Record | None) -> None:
        self._rest_s = now_s + (_PATIENCE_S if self._sleeps() else _BETWEEN_ASKS_S)
        if answer is None or answer.text("cause") == "full":
            self._asking.append(line.removeprefix("report "))

    def _hear_root(self, now_s: float, record: Record) -> None:
        if record.event == "state":
            self._root_state = State.read(record)
        elif record.event in ("boot", "hello"):
            late = self._root is None and record.event == "hello"
            self._root, self._beat_s = record, record.number("beat") or 0
            if late:
                self._motes = {i: _Known() for i in self._expected if i != record.id}
                self.ask_all(now_s)

    def _look(self, now_s: float) -> None:
        # While answers are still coming in, the rest are probably queued behind them.
        if not self._is_running() or now_s < self.progress_s + _PATIENCE_S:
            return
        due = []
        for mote_id, known in self._motes.items():
            wanting = known.lacks or known.missing or self._is_outdated(known)
            if not wanting or self._is_wired(mote_id):
                known.due_s, known.wait_s = math.inf, 0.0
            elif known.due_s == math.inf:
                known.due_s = now_s + self._unasked_s()
            elif now_s >= known.due_s:
                known.wait_s = max(self._patience_s(), min(2 * known.wait_s, _LONGEST_WAIT_S))
                known.due_s = now_s + known.wait_s
                due.append(str(mote_id))
        self._asking = ["all"] if len(due) > max(1, _ASK_ALL_SHARE * len(self._motes)) else due

    def _is_running(self) -> bool:
        return self._root_state is not None and self._root_state.running

    def _is_outdated(self, known: _Known) -> bool:
        root = self._root_state
        return known.state is not None and root is not None and known.state.layout != root.layout

    def _unasked_s(self) -> float:
        """Motes report by themselves soon after a change, and asking would only add to that."""
        return max(_UNASKED_S, self._beat_s + _PATIENCE_S)

    def _patience_s(self) -> float:
        return _PATIENCE_S + (self._beat_s if self._sleeps() else 0)

    def _sleeps(self) -> bool:
        return self._root is not None and self._root.number("sleep") == 1
