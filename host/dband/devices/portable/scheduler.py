"""Alarms, which stand for hardware events, and the soft callbacks that they queue."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .host import Host

DEPTH = 8


class Alarm:
    def __init__(self, at_us: int, action: "Callable[[int], None]", pauses: bool) -> None:
        self.at_us = at_us
        self.action = action
        self.pauses = pauses


class Scheduler:
    def __init__(self, host: "Host") -> None:
        self._host = host
        self._alarms: list[Alarm] = []
        self._asked_us: list[int] = []
        self._callbacks: list[tuple[Callable[[Any], object], Any]] = []
        self._in_callback = False
        self._masked = False

    def at(self, at_us: int, action: "Callable[[int], None]", pauses: bool = False) -> Alarm:
        """`action` is given its time. If the alarm `pauses`, light sleep does not count."""
        alarm = Alarm(at_us, action, pauses)
        index = len(self._alarms)
        while index and self._alarms[index - 1].at_us > at_us:
            index -= 1
        self._alarms.insert(index, alarm)
        self._ask_host()
        return alarm

    def cancel(self, alarm: Alarm | None) -> None:
        if alarm in self._alarms:
            self._alarms.remove(alarm)

    def postpone(self, slept_us: int) -> None:
        for alarm in self._alarms:
            if alarm.pauses:
                alarm.at_us += slept_us
        self._alarms.sort(key=lambda alarm: alarm.at_us)
        self._ask_host()

    def queue(self, callback: "Callable[[Any], object]", argument: "Any") -> bool:
        """False if the queue is full, and the call is lost."""
        if len(self._callbacks) == DEPTH:
            return False
        self._callbacks.append((callback, argument))
        return True

    def mask(self, masked: bool) -> bool:
        """Hold callbacks back, or let them go. Gives the earlier state."""
        earlier, self._masked = self._masked, masked
        self.run_callbacks()
        return earlier

    def run_callbacks(self) -> None:
        while self._callbacks and not (self._in_callback or self._masked):
            callback, argument = self._callbacks.pop(0)
            self._in_callback = True
            try:
                callback(argument)
            except Exception as error:
                self._host.print_exception(error)
            finally:
                self._in_callback = False

    def run_alarms(self) -> None:
        now_us = self._host.now_us()
        while self._alarms and self._alarms[0].at_us <= now_us:
            alarm = self._alarms.pop(0)
            try:
                alarm.action(alarm.at_us)
            except Exception as error:  # of a user's model, and no business of whoever waits
                self._host.print_exception(error)
        self._ask_host()

    def _ask_host(self) -> None:
        # The host cannot cancel a call, so ask only for one that is earlier than all others.
        if self._alarms and not (self._asked_us and self._asked_us[-1] <= self._alarms[0].at_us):
            self._asked_us.append(self._alarms[0].at_us)
            self._host.call_at(self._asked_us[-1], self._on_call)

    def _on_call(self) -> None:
        self._asked_us.pop()
        self.run_alarms()
        self.run_callbacks()
