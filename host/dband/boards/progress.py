"""Work on many boards at once, with a line of progress for each on standard error."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Protocol, TypeVar

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

from dband.boards.errors import BoardError
from dband.terminal import printable

Item = TypeVar("Item")
Result = TypeVar("Result")


class Report(Protocol):
    """Says what a board is doing. It raises once the user has pressed Ctrl-C."""

    def __call__(self, step: str, share_done: float | None = None) -> None: ...


def progress_bars() -> Progress:
    """On stderr, and only at a terminal. Each task has a field `step`."""
    console = Console(stderr=True)
    return Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(bar_width=20),
        TextColumn("{task.fields[step]}", markup=False),
        console=console,
        transient=True,
        disable=not console.is_interactive,
        redirect_stdout=False,
    )


class _Row:
    def __init__(self, bars: Progress, label: str, cancelled: threading.Event, log: bool) -> None:
        self._bars = bars
        self._label = printable(label)
        self._task = bars.add_task(self._label, total=1, step="")
        self._cancelled = cancelled
        self._log = log
        self._step = ""

    def __call__(self, step: str, share_done: float | None = None) -> None:
        if self._cancelled.is_set():
            raise BoardError("interrupted", "interrupted: run again to finish")
        self._bars.update(self._task, step=step, completed=share_done or 0)
        if self._log and step != self._step:
            self._bars.console.out(f"{self._label}: {step}", highlight=False)
        self._step = step

    def finish(self, failed: bool) -> None:
        self._bars.update(
            self._task, step="failed" if failed else "done", completed=int(not failed)
        )


def in_parallel(
    work: Callable[[Item, Report], Result],
    items: Sequence[Item],
    labels: Sequence[str],
    *,
    log_steps: bool = False,
) -> list[Result | BoardError]:
    """Each item's result or error, in order. `log_steps` prints lines if bars cannot be drawn."""
    bars = progress_bars()
    cancelled = threading.Event()
    rows = [_Row(bars, label, cancelled, log_steps and bars.disable) for label in labels]

    def guarded(item: Item, row: _Row) -> Result | BoardError:
        outcome: Result | BoardError
        try:
            outcome = work(item, row)
        except BoardError as error:
            outcome = error
        except OSError as error:
            outcome = BoardError("host", str(error))
        row.finish(isinstance(outcome, BoardError))
        return outcome

    with bars, ThreadPoolExecutor(max(1, len(items))) as pool:
        try:
            return list(pool.map(guarded, items, rows))
        finally:
            cancelled.set()
