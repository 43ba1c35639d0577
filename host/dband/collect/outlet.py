"""The socket into which anything that follows a run live is plugged."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from dband.runs.feed import Outcome, Reading, Status, Submit
from dband.runs.recorder import Recorder


@dataclass(frozen=True)
class Run:
    folder: Path
    submit: Submit
    notice: Callable[[str], None]
    """Shows the user a line. Any thread may call it."""
    recorder: Recorder
    """To be read only inside an outlet's methods, since they run on its thread."""


class Outlet:
    """Override what you need. All is called on the recording thread, and must not block."""

    def open(self, run: Run) -> None:
        """Before anything else."""

    def reading(self, reading: Reading) -> None:
        """Once for each reading, after it has been stored."""

    def status(self, status: Status) -> None:
        """About once a second, and at the end."""

    def outcome(self, outcome: Outcome) -> None:
        """Once for each command, whoever submitted it."""

    def close(self) -> None:
        """After everything else, even if the run fails."""
