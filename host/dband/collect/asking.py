"""When to ask a mote for its state. Motes print only changes, so a latecomer must ask."""

import math

from dband.collect.reader import PROMPT, Reader
from dband.runs.lines import LINE_NUMBERS, Record

ASK_EVERY_S = 60.0
"""So that a killed run has recent links too."""
_PROMPT_WAIT_S = 0.3
_RETRY_S = 2.0
_UNANSWERED_TRIES = 4  # Then it is some other device, and is left in peace until it speaks.


class Asker:
    def __init__(self, reader: Reader) -> None:
        self.at_prompt = False
        self.has_spoken = False
        self._reader = reader
        self._due_s = math.inf
        self._asked_s = -math.inf
        self._tries = 0
        self._awaited: set[str] = set()
        self._next_line_number: int | None = None

    @property
    def is_answered(self) -> bool:
        return not self._awaited

    @property
    def may_answer(self) -> bool:
        return self.has_spoken or not self._tries

    def opened(self, now_s: float) -> None:
        # An empty line ends any garbage, and shows up a board that sits at MicroPython's prompt.
        self._reader.type_line("")
        self._due_s = now_s + _PROMPT_WAIT_S
        self._tries = 0
        self._next_line_number = None
        self.at_prompt = False

    def heard(self, now_s: float, raw: bytes, record: Record | None) -> None:
        if record is None:
            self.at_prompt = self.at_prompt or raw.startswith(PROMPT)
            return
        self.has_spoken, self.at_prompt, self._tries = True, False, 0
        missed = self._next_line_number not in (None, record.line_number)
        self._next_line_number = (record.line_number + 1) % LINE_NUMBERS
        if record.event in self._awaited:
            self._awaited.remove(record.event)
            if not self._awaited:
                self._due_s = now_s + ASK_EVERY_S
        elif missed and record.event != "boot":
            # One of the lost lines may have been a change of state.
            self._due_s = min(self._due_s, max(now_s, self._asked_s + _RETRY_S))

    def tick(self, now_s: float) -> None:
        if now_s >= self._due_s and self._tries < _UNANSWERED_TRIES:
            self.ask(now_s)

    def ask(self, now_s: float) -> None:
        self._awaited.clear()
        if self._reader.is_open and not self.at_prompt:
            self._reader.type_line("state")
            self._reader.type_line("links")
            self._awaited.update(("hello", "state", "links"))
            self._asked_s, self._due_s = now_s, now_s + _RETRY_S
            self._tries += 1
