"""A few commands, sent by a process that records nothing."""

import random
from collections.abc import Sequence

from dband.boards.bench import Bench
from dband.collect.commands import Commands
from dband.collect.reach import drive
from dband.runs.feed import Command, Outcome
from dband.runs.lines import Record

_ASK_AGAIN_S = 15.0
_ASK = "report all"


class Errand:
    """A driver. Where it does not know a mote's id, it asks all motes for their names."""

    def __init__(self, commands: Sequence[Command], timeout_s: float | None) -> None:
        self.ids: dict[str, int] = {}
        self.outcomes: list[Outcome] = []
        self.commands = Commands(self.ids.get, random.getrandbits(16), timeout_s)
        self._names = {command.mote for command in commands}
        self._ask_s = 0.0
        for command in commands:
            self.commands.submit(0.0, command, self.outcomes.append)

    @property
    def done(self) -> bool:
        return not self.commands.waiting

    def heard(self, now_s: float, record: Record) -> None:
        if record.event in ("boot", "hello"):
            self.ids.setdefault(record.text("name"), record.id)
        self.commands.heard(now_s, record)

    def next_line(self, now_s: float) -> str | None:
        if now_s >= self._ask_s and not self._names <= self.ids.keys():
            self._ask_s = now_s + _ASK_AGAIN_S
            return _ASK
        return self.commands.next_line(now_s)

    def answered(self, now_s: float, line: str, answer: Record | None) -> None:
        self.commands.answered(now_s, line, answer)


def send(
    commands: Sequence[Command], devices: Sequence[str], bench: Bench, timeout_s: float | None
) -> list[Outcome]:
    errand = Errand(commands, timeout_s)
    errand.ids.update(bench.ids)
    drive(errand, devices, bench, errand.commands.expire, errand.ids.update)
    return errand.outcomes
