"""The host on the emulated root's cable. It holds the same session as `dband collect`.

It goes by the root's lines alone, so `--root-only` changes what is seen of a run, and not the run.
"""

import heapq
import itertools
import math
from collections.abc import Callable, Iterable
from typing import Any

from dband.collect.commands import Commands
from dband.collect.dispatch import Dispatch
from dband.collect.driver import Driver
from dband.collect.session import Session
from dband.emulator.cable import Cable
from dband.emulator.script import EVERY_MOTE, Send
from dband.runs import lines
from dband.runs.clocks import EMULATED_START, wire_s
from dband.runs.feed import Command
from dband.runs.recorder import Recorder

_BUSY_STEP_S = 0.05
_ASK_AGAIN_S = 2.0
_FIRST_LINKS_S = 20.0  # after the root's start, by when it has measured them
_LINKS_EVERY_S = 600.0  # as the other motes report theirs, but sooner in a short run
_SESSION = 1


class EmulatedHost:
    def __init__(
        self, recorder: Recorder, cable: Cable, root: str, sends: Iterable[Send] = ()
    ) -> None:
        ids = recorder.manifest.ids
        self.session = Session(ids.values())
        self.dispatch = Dispatch(Commands(ids.get, _SESSION))
        self.session.plug(0.0, self.dispatch.commands)
        self._recorder = recorder
        self._cable = cable
        self._root = root
        self._agenda: list[tuple[float, int, Callable[[float], None]]] = []
        self._order = itertools.count()
        self._drivers: list[Driver] = []
        self._was_away = False
        self._ask_s = self._links_s = self._step_s = math.inf
        for send in sends:
            everyone = send.mote == EVERY_MOTE and send.mote not in ids
            for name in [each for each in ids if each != root] if everyone else [send.mote]:
                self.submit(send.time_s, Command(name, "app", send.data))

    def submit(self, time_s: float, command: Command) -> None:
        """Send a command at that time, or when the host is next there."""

        def hand_over(now_s: float) -> None:
            self.dispatch.submit(command)

        self._plan(time_s, hand_over)

    def plug(self, time_s: float, driver: Driver) -> None:
        """Start a driver at that time, or when the host is next there."""

        def start(now_s: float) -> None:
            self._drivers.append(driver)
            self.session.plug(now_s, driver)

        self._plan(time_s, start)

    def attach(self, time_s: float) -> None:
        if self._was_away:
            self._recorder.event(time_s, "back", [self._root])
            self.session.reconnect(time_s)
            self._ask_s = time_s

    def detach(self, time_s: float, abrupt: bool) -> None:
        self._was_away = True
        self._recorder.event(time_s, "away", [self._root])
        if not abrupt:
            self._type(self.session.leave())

    def line(self, time_s: float, raw: bytes) -> None:
        self._recorder.line(time_s, self._root, raw)
        record = lines.parse(raw)
        if record is None:
            return
        self.session.heard(time_s - wire_s(raw), record)
        if record.event in ("boot", "hello"):
            self._ask_s = math.inf
            self._links_s = time_s + (_FIRST_LINKS_S if record.event == "boot" else 0)
        awaited = self._is_busy() and record.event not in ("got", "batch")
        if awaited or self.session.due_s < self._step_s:
            self._cable.wake()

    def step(self, time_s: float) -> float:
        while self._agenda and self._agenda[0][0] <= time_s:
            heapq.heappop(self._agenda)[2](time_s)
        if time_s >= self._ask_s:
            self._ask_s = time_s + _ASK_AGAIN_S
            self._type(["", "state"])
        if time_s >= self._links_s:
            self._links_s = time_s + min(max(time_s, _FIRST_LINKS_S), _LINKS_EVERY_S)
            self._type(["links"])
        self.dispatch.tick(time_s)
        self._type(self.session.lines(time_s, EMULATED_START.timestamp() + time_s))
        self._drivers = [driver for driver in self._drivers if not driver.done]
        due_s = self._ask_s, self.session.due_s, self._agenda[0][0] if self._agenda else math.inf
        self._step_s = min(*due_s, time_s + _BUSY_STEP_S if self._is_busy() else math.inf)
        return self._step_s

    def finish(self, time_s: float) -> dict[str, Any]:
        while self._agenda:  # the host was away for these, and they are to fail in the open
            heapq.heappop(self._agenda)[2](time_s)
        commands = self.dispatch.finish(time_s)
        return {"commands": commands, "warnings": self.dispatch.failures} if commands else {}

    def _plan(self, time_s: float, action: Callable[[float], None]) -> None:
        heapq.heappush(self._agenda, (time_s, next(self._order), action))
        self._cable.wake()

    def _is_busy(self) -> bool:
        return bool(self._drivers or self.dispatch.commands.waiting or self.session.is_busy)

    def _type(self, typed: list[str]) -> None:
        for line in typed:
            self._cable.type(line.encode() + b"\r")
