"""What a run shows on standard error. A thread draws it, so a stuck terminal loses no lines."""

import threading
from collections import deque

from rich.cells import cell_len, set_cell_size
from rich.console import Console
from rich.live import Live
from rich.text import Text

from dband.runs import values, wording
from dband.runs.feed import Health
from dband.runs.mote import Mote
from dband.runs.recorder import Recorder
from dband.terminal import printable

REFRESH_S = 0.5
_PLAIN_EVERY_S = 10.0
_PLAIN_AT_LEAST_EVERY_S = 3600.0
_HEADING = (
    "mote", "phase", "parent", "colour", "slot", "signal", "seen", "readings", "last value",
    "last line",
)  # fmt: skip
_NAME_CELLS = 24


def _row(mote: Mote, health: Health | None, now_s: float) -> tuple[str, ...]:
    phase = "unplugged" if mote.unplugged else mote.phase if mote.live else "no port"
    last_line = mote.last_line
    if last_line.startswith("db1 ") and last_line.count(" ") >= 4:
        last_line = last_line.split(" ", 4)[4].rpartition("*")[0]
    place = mote.name, "silent" if mote.silent else phase, mote.parent, mote.color, mote.slot
    cells = (*place, *(_vitals(health, now_s) if health else [None] * 4), last_line[:200])
    return tuple("-" if cell is None else printable(str(cell)) for cell in cells)


def _vitals(health: Health, now_s: float) -> list[str | None]:
    seen_s, last = health.last_seen_s, health.last_reading
    return [
        None if health.rssi_dbm is None else f"{health.rssi_dbm} dBm",
        None if seen_s is None else f"{max(0, now_s - seen_s):,.0f} s ago",
        f"{health.readings:,}",
        wording.value(values.to_json(last.value), health.units) if last else None,
    ]


def table(rows: list[tuple[str, ...]], summary: str, height: int) -> Text:
    """Where not all fit, motes without a slot come first."""
    room = max(1, height - 3)
    if len(rows) > room:
        summary += f" ({len(rows) - room} not shown)"
        rows = sorted(rows, key=lambda row: row[1] == "run")[:room]
    columns = list(zip(_HEADING, *rows, strict=False))[: len(_HEADING) - 1]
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
        self._silent: set[str] = set()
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
        self._report_silence(recorder)
        attached = [mote for mote in motes if mote.live]
        running = sum(mote.state.running and not mote.silent for mote in attached)
        silent = f"{len(self._silent)} silent, " if self._silent else ""
        summary = (
            f"{now_s:.0f} s: {running} of {len(attached)} motes running, {silent}"
            f"{recorder.delivered:,} readings"
        )
        # Ever less often, so that months of it do not fill a service's log.
        every_s = min(max(_PLAIN_EVERY_S, now_s / 10), _PLAIN_AT_LEAST_EVERY_S)
        if self._console.is_interactive:
            health = recorder.status().motes
            rows = [_row(mote, health.get(mote.name), now_s) for mote in motes]
            self._view = rows, summary + ". Ctrl-C ends the run."
        elif running != self._last_plain[1] or now_s >= self._last_plain[0] + every_s:
            self._last_plain = now_s, running
            self.notice(summary)

    def close(self) -> None:
        self._stopping.set()
        self._thread.join()

    def _report_problems(self, mote: Mote) -> None:
        for problem in mote.problems.found():
            key = mote.name, problem.kind, problem.text
            told = key in self._reported or problem.kind == "silence"
            if not told and problem.text != "cut short":
                self._reported.add(key)
                self.notice(f"{mote.name}: {problem}")

    def _report_silence(self, recorder: Recorder) -> None:
        silent = {name for name, mote in recorder.motes.items() if mote.silent}
        if silent == self._silent:
            return
        for name, health in recorder.status().motes.items():
            if name in silent - self._silent:
                text = wording.silence(health.last_seen_s, health.behind, health.behind in silent)
                self.notice(f"{name}: {text}")
            elif name in self._silent - silent:
                self.notice(f"{name}: heard again")
        self._silent = silent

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
