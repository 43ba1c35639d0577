"""The host's side of the talk with a root. Records and the time go in, lines to type come out."""

import math
from collections import deque
from collections.abc import Callable, Iterable
from typing import NamedTuple

from dband.collect.driver import Driver
from dband.collect.lease import Lease
from dband.collect.roll_call import RollCall
from dband.runs import wrapped
from dband.runs.lines import Record
from dband.runs.ordering import Ordering

_ANSWERS = ("command", "upload")
_ANSWER_S = 3.0
# Held lines are dated by the promptest line so far. So once the root has printed its long
# introduction, the roll call draws a short answer from it before the lease brings those on.
_SETTLE_S = 0.15
# The console's ring holds 260 bytes, and the lease's lines get no answer. One line of any length
# may always go.
_UNANSWERED_BYTES = 170


class _Typed(NamedTuple):
    line: str
    driver: Driver
    time_s: float


class Session:
    """It types nothing until the root has introduced itself as one that knows these commands.

    A host that `stores` the root's lines acknowledges them, and asks motes for what it lacks.
    """

    def __init__(
        self,
        expected: Iterable[int] = (),
        is_wired: Callable[[int], bool] = lambda _: False,
        stores: bool = True,
    ) -> None:
        self.hello: Record | None = None
        """The root's, if it is such a root."""
        self.lease = Lease() if stores else None
        self.roll_call = RollCall(expected, is_wired)
        self._drivers: list[Driver] = [self.roll_call] if stores else []
        self._state: Record | None = None
        self._start_s = -math.inf
        self._orderings: dict[int, Ordering] = {}
        self._unanswered: deque[_Typed] = deque()
        self._next: tuple[str, Driver] | None = None

    @property
    def is_busy(self) -> bool:
        return bool(self._unanswered or self._next)

    @property
    def due_s(self) -> float:
        """When `lines` must be called next, if no driver is in a hurry."""
        return max(self._start_s, self.lease.due_s) if self.hello and self.lease else math.inf

    def plug(self, now_s: float, driver: Driver) -> None:
        self._drivers.append(driver)
        for record in filter(None, (self.hello, self._state)):
            driver.heard(now_s, record)

    def heard(self, now_s: float, record: Record) -> None:
        """A line of the root, which has been stored if this host stores any, and when it began."""
        if record.event in ("boot", "hello"):
            if self.hello is None and record.event == "hello":
                self._start_s = now_s + _SETTLE_S
            self.hello = record if record.number("root") and "beat" in record.fields else None
        if self.hello is None:
            return
        if self.lease:
            self.lease.heard(now_s, record)
        if record.event in ("got", "batch"):
            for got in wrapped.readings_in(record):
                self.roll_call.alive(now_s, got.origin)
        elif record.event in _ANSWERS:
            self._match(now_s, record)
        elif record.event == "relayed":
            self._relayed(now_s, record)
        elif record.event != "held":
            self._own(now_s, record)

    def lines(self, now_s: float, utc_s: float) -> list[str]:
        """What to type now. Call it after each answer, and by `due_s`."""
        if self.hello is None or now_s < self._start_s:
            return []
        while self._unanswered and now_s > self._unanswered[0].time_s + _ANSWER_S:
            self._answer(now_s, None)
        self._drivers = [driver for driver in self._drivers if not driver.done]
        typed = []
        while upcoming := self._upcoming(now_s):
            waiting = sum(len(each.line) + 1 for each in self._unanswered)
            if waiting and waiting + len(upcoming[0]) >= _UNANSWERED_BYTES:
                break
            self._unanswered.append(_Typed(*upcoming, now_s))
            typed.append(upcoming[0])
            self._next = None
        return typed + (self.lease.lines(now_s, utc_s) if self.lease else [])

    def leave(self) -> list[str]:
        """The last lines to type. Nothing that the root prints from now on may be stored."""
        return [self.lease.farewell()] if self.hello and self.lease else []

    def reconnect(self, now_s: float) -> None:
        """The port was away, and whatever is on it now must introduce itself."""
        while self._unanswered:
            self._answer(now_s, None)
        self.hello = self._state = None
        self.lease = self.lease and Lease()
        self.roll_call.ask_all(now_s)

    def _upcoming(self, now_s: float) -> tuple[str, Driver] | None:
        """Drivers take turns."""
        for _ in self._drivers if self._next is None else ():
            self._drivers.append(driver := self._drivers.pop(0))
            if not driver.done and (line := driver.next_line(now_s)):
                self._next = line, driver
                break
        return self._next

    def _match(self, now_s: float, answer: Record) -> None:
        """A root that restarts may lose a line, or answer one that has been given up."""
        is_garbled, is_upload = answer.text("cause") == "unknown", answer.event == "upload"
        for lost, typed in enumerate(self._unanswered):
            if is_garbled or typed.line.startswith("update") == is_upload:
                for each in [None] * lost + [answer]:
                    self._answer(now_s, each)
                return

    def _answer(self, now_s: float, answer: Record | None) -> None:
        if self._unanswered:
            line, driver, _ = self._unanswered.popleft()
            if not driver.done:
                driver.answered(now_s, line, answer)

    def _own(self, now_s: float, record: Record) -> None:
        if record.event == "boot":
            self._state = None
            while self._unanswered:
                self._answer(now_s, None)
        elif record.event == "state":
            self._state = record
        self._pass_on(now_s, record)

    def _relayed(self, now_s: float, record: Record) -> None:
        event = wrapped.unrelay(record)
        if event is None:
            return
        origin = event.record.id
        ordering = self._orderings.get(origin) or self._orderings.setdefault(origin, Ordering())
        happened_s = None if event.age_ms is None else now_s - event.age_ms / 1000
        order = ordering.judge(event, happened_s, held=False)
        if order != "repeat" and event.tag == ordering.tag:
            self.roll_call.numbered(now_s, origin, event.tag, event.serial)
        if order == "fresh":
            self._pass_on(now_s, event.record)

    def _pass_on(self, now_s: float, record: Record) -> None:
        for driver in self._drivers:
            if not driver.done:
                driver.heard(now_s, record)
