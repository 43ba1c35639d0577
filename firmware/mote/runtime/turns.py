"""When the mote next wants a turn to think and to send."""

from micropython import const

from mote.platform import ticks

# Why the loop must plan the next turn again.
SOONER = const(1)
AFRESH = const(2)


class Turns:
    def __init__(self, now_ms: int) -> None:
        self.due_ms = now_ms
        self._firm_ms = now_ms  # like `due_ms`, if no record has to be sent again
        self.replan = AFRESH

    def want(self, due_ms: int) -> None:
        if ticks.before(due_ms, self._firm_ms):
            self._firm_ms = due_ms
            if ticks.before(due_ms, self.due_ms):
                self.due_ms = due_ms
                self.look_again()

    def look_again(self) -> None:
        self.replan = self.replan or SOONER

    def start(self, due_ms: int, retry_ms: "int | None") -> None:
        """After a turn: the next, and an earlier one in case the parent does not answer."""
        self.due_ms = self._firm_ms = due_ms
        if retry_ms is not None and ticks.before(retry_ms, due_ms):
            self.due_ms = retry_ms

    def start_afresh(self, due_ms: int) -> None:
        self.start(due_ms, None)
        self.replan = AFRESH

    def call_off_retry(self, now_ms: int) -> None:
        if self.due_ms != self._firm_ms and ticks.before(now_ms, self._firm_ms):
            self.due_ms = self._firm_ms
            self.replan = AFRESH

    def note_planned(self) -> None:
        self.replan = 0
