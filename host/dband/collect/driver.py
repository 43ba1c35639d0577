"""What a job that talks to the root looks like, so that it need not know who holds the port."""

from typing import Protocol

from dband.runs.lines import Record


class Driver(Protocol):
    """Does no I/O and reads no clock, so it runs the same on boards and in the emulator."""

    @property
    def done(self) -> bool:
        """Once true, it is called no more."""

    def heard(self, now_s: float, record: Record) -> None:
        """An event of the root, or of any mote by radio: `record.id` says whose.

        The first is the root's `hello` or `boot`. Readings, the answers to commands and the lines
        that the root held for an absent host are left out.
        """

    def next_line(self, now_s: float) -> str | None:
        """Asked often, while the root's console has room. The root must answer with `command`."""

    def answered(self, now_s: float, line: str, answer: Record | None) -> None:
        """The root's `command` line for each line given, in order. None if it never came."""
