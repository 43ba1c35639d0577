"""Plays a run folder's journal through a recorder again."""

from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from dband.errors import InputError
from dband.runs import tables
from dband.runs.feed import Reading
from dband.runs.journal import being_written, parts_of, read_journal
from dband.runs.manifest import read_manifest
from dband.runs.network import Snapshot
from dband.runs.recorder import Recorder
from dband.runs.store import JOURNAL, write_result
from dband.storage import replacing


def replay(
    folder: Path,
    *,
    rewrite: bool,
    watch: Callable[[float, Snapshot], None] | None = None,
    on_reading: Callable[[Reading], None] | None = None,
) -> dict[str, Any]:
    """The run's result. With `rewrite`, it also replaces result.json and the files of readings."""
    recorder = Recorder(read_manifest(folder))
    recorder.watch = watch
    if on_reading:
        recorder.on_reading(on_reading)
    if not rewrite:
        return _feed(recorder, folder / JOURNAL)
    if being_written(folder / JOURNAL):
        raise InputError("this run is still being recorded", folder)
    with ExitStack() as stack:
        partials = [stack.enter_context(replacing(folder / name)) for name in tables.NAMES]
        recorder.write_to(stack.enter_context(closing(tables.Tables(*partials))))
        result = _feed(recorder, folder / JOURNAL)
    write_result(folder, result)
    return result


def _feed(recorder: Recorder, journal: Path) -> dict[str, Any]:
    end_s = 0.0
    for part in parts_of(journal):
        for time_s, mote, raw, note, line in read_journal(part):
            end_s = max(end_s, time_s)
            if note is None:
                recorder.line(time_s, mote, raw)
                continue
            try:
                if note["note"] == "end":
                    return recorder.finish(time_s, note["extra"])
                _take_note(recorder, time_s, note)
            except (KeyError, TypeError, ValueError, AttributeError) as error:
                raise InputError(f"this note is damaged ({error!r})", part, line) from None
    return recorder.finish(end_s, {"warnings": ["the log stops before the end of the run"]})


def _take_note(recorder: Recorder, time_s: float, note: dict[str, Any]) -> None:
    if note["note"] == "event":
        recorder.event(time_s, note["kind"], note["motes"], **note["fields"])
    elif note["note"] == "account":
        recorder.account(note["fate"], note["mote"], note["readings"])
    elif note["note"] == "clock":
        recorder.set_clock(time_s, float(note["start_s"]))
