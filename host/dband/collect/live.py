"""What a run shows on standard error. A thread draws it, so a stuck terminal loses no lines."""

import threading
from collections import deque

from rich.cells import cell_len, set_cell_size
from rich.console import Console
from rich.live import Live
from rich.text import Text

from dband.runs.mote import Mote
from dband.runs.recorder import Recorder
from dband.terminal import printable

REFRESH_S = 0.5
_PLAIN_EVERY_S = 10.0
_HEADING = ("mote", "phase", "parent", "colour", "slot", "last line")
_NAME_CELLS = 24


def _row(mote: Mote) -> tuple[str, ...]:
    phase = "unplugged" if mote.unplugged else mote.phase if mote.live else "no port"
    last_line = mote.last_line
    if last_line.startswith("db1 ") and last_line.count(" ") >= 4:
        last_line = last_line.split(" ", 4)[4].rpartition("*")[0]
    cells = (mote.name, phase, mote.parent, mote.color, mote.slot, last_line[:200])
    return tuple("-" if cell is None else printable(str(cell)) for cell in cells)


def table(rows: list[tuple[str, ...]], summary: str, height: int) -> Text:
    """Where not all fit, motes without a slot come first."""
    room = max(1, height - 3)
    if len(rows) > room:
        summary += f" ({len(rows) - room} not shown)"
        rows = sorted(rows, key=lambda row: row[1] == "run")[:room]
    columns = list(zip(_HEADING, *rows, strict=True))[:-1]
    widths = [min(_NAME_CELLS, max(map(cell_len, column))) for column in columns]
    text = Text(no_wrap=True, overflow="ellipsis")
    for row in (_HEADING, *rows):
        style = "bold" if row is _HEADING else "" if row[1] == "run" else "yellow"
        text.append("  ".join([*map(set_cell_size, row, widths), row[-1]]) + "\n", style)
    return text.append(summary)


class Display:
    def __init__(self, console: Console | None = None) -> None:
        self._console = console or Console(stderr=True, highlight=False)
        self._notices: deque[str] = deque(maxlen=100)
        self._view: tuple[list[tuple[str, ...]], str] = ([], "")
        self._reported: set[tuple[str, str, str]] = set()
        self._last_plain: tuple[float, int] = (0.0, 0)
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._draw, daemon=True)
        self._thread.start()

    def notice(self, text: str) -> None:
        self._notices.append(printable(text))

    def update(self, now_s: float, recorder: Recorder) -> None:
        motes = recorder.motes.values()
        for mote in motes:
            self._report_problems(mote)
        attached = [mote for mote in motes if mote.live]
        running = sum(mote.state.running for mote in attached)
        summary = (
            f"{now_s:.0f} s: {running} of {len(attached)} motes running, "
            f"{recorder.delivered:,} readings"
        )
        if self._console.is_interactive:
            self._view = [_row(mote) for mote in motes], summary + ". Ctrl-C ends the run."
        elif running != self._last_plain[1] or now_s >= self._last_plain[0] + _PLAIN_EVERY_S:
            self._last_plain = now_s, running
            self.notice(summary)

    def close(self) -> None:
        self._stopping.set()
        self._thread.join()

    def _report_problems(self, mote: Mote) -> None:
        for problem in mote.problems.found():
            key = mote.name, problem.kind, problem.text
            if key not in self._reported and problem.text != "cut short":
                self._reported.add(key)
                self.notice(f"{mote.name}: {problem.kind.replace('_', ' ')}: {problem.text}")

    def _draw(self) -> None:
        console = self._console
        live = Live(
            console=console,
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        try:
            if console.is_interactive:
                live.start()
            while not self._stopping.wait(REFRESH_S):
                self._print_notices()
                if console.is_interactive:
                    live.update(table(*self._view, console.height), refresh=True)
            self._print_notices()
            live.stop()
        except OSError:
            return  # The terminal has gone. The run goes on.

    def _print_notices(self) -> None:
        while self._notices:
            self._console.out(self._notices.popleft())
