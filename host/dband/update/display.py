"""What `dband update` prints."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

import click
from rich.progress import Progress

from dband.boards.display import table
from dband.boards.progress import progress_bars
from dband.boards.update_history import Part
from dband.runs.wording import count
from dband.terminal import printable, some_names
from dband.update.driver import UpdateDriver

_WORDS = {
    "waiting": "has not answered",
    "fetching": "fetching",
    "restarting": "restarting",
    "kept": "confirmed",
    "failed": "FAILED, and stays on its last good version",
}


def show_plan(parts: Sequence[Part], earlier: int, names: Mapping[int, str], err: bool) -> None:
    """The first `earlier` parts are left over from the last update."""
    rows = []
    for index, part in enumerate(parts):
        size_kb = sum(map(len, part.files.values())) / 1000
        what = f"{count(len(part.files), 'file')}, {size_kb:.1f} kB" if part.files else "none"
        note = " (still owed from an earlier update)" if index < earlier else ""
        motes = some_names(names[mote] for mote in part.motes)
        rows.append([part.kind, (", ".join(part.settings) or what) + note, motes])
    table(["part", "content", "motes"], rows, err)
    click.echo(err=err)


def show_outcome(driver: UpdateDriver, names: Mapping[int, str]) -> None:
    rows = []
    for mote, name in names.items():
        progress = driver.motes[mote]
        words = _WORDS[progress.state] + (f": {progress.cause}" if progress.cause else "")
        if not progress.has_ended:
            words += " so far" if progress.state == "waiting" else " when last heard"
        rows.append([name, words])
    table(["name", "result"], rows)
    kept = sum(driver.motes[mote].state == "kept" for mote in names)
    click.echo(f"Update {driver.number}: {kept} of {count(len(names), 'mote')} confirmed.")
    if not all(driver.motes[mote].has_ended for mote in names):
        click.echo("The root goes on offering it to the rest. Run this again to ask how they did.")


class Bars:
    """A bar for the upload and one for each mote, or without a screen a line for each change."""

    def __init__(self, driver: UpdateDriver, names: Mapping[int, str], bars: Progress) -> None:
        self._driver, self._bars = driver, bars
        labels = {0: "to the root"} | {mote: printable(name) for mote, name in names.items()}
        self._tasks = {key: bars.add_task(label, total=1, step="") for key, label in labels.items()}
        self._labels = labels
        self._shown: dict[int, tuple[str, float]] = dict.fromkeys(names, ("waiting", 0))

    def refresh(self) -> None:
        driver = self._driver
        share = driver.uploaded / len(driver.bundle.pieces)
        self._show(0, "done" if driver.is_offered else "uploading", share)
        for mote in self._labels.keys() - {0}:
            self._show(mote, driver.motes[mote].state, driver.motes[mote].share)

    def _show(self, key: int, state: str, share: float) -> None:
        before = self._shown.get(key, ("", 0))
        if before != (state, share):
            self._shown[key], step = (state, share), _WORDS.get(state, state)
            self._bars.update(self._tasks[key], completed=share, step=step)
            if self._bars.disable and before[0] != state:
                self._bars.console.out(f"{self._labels[key]}: {step}", highlight=False)


@contextmanager
def showing(driver: UpdateDriver, names: Mapping[int, str]) -> Iterator[Bars]:
    with progress_bars() as bars:
        yield Bars(driver, names, bars)
