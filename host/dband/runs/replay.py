"""Plays a run folder's journal through a recorder again."""

from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any

from dband.errors import InputError
from dband.runs.journal import being_written, read_journal
from dband.runs.manifest import read_manifest
from dband.runs.network import Snapshot
from dband.runs.recorder import Recorder
from dband.runs.store import JOURNAL, READINGS, write_result
from dband.runs.tables import ReadingsTable
from dband.storage import replacing


def replay(
    folder: Path, *, rewrite: bool, watch: Callable[[float, Snapshot], None] | None = None
) -> dict[str, Any]:
    """The run's result. With `rewrite`, it also replaces result.json and readings.csv."""
    recorder = Recorder(read_manifest(folder))
    recorder.watch = watch
    if not rewrite:
        return _feed(recorder, folder / JOURNAL)
    if being_written(folder / JOURNAL):
        raise InputError("this run is still being recorded", folder)
    with replacing(folder / READINGS) as partial, closing(ReadingsTable(partial)) as table:
        recorder.table = table
        result = _feed(recorder, folder / JOURNAL)
    write_result(folder, result)
    return result


def _feed(recorder: Recorder, journal: Path) -> dict[str, Any]:
    end_s = 0.0
    for time_s, mote, raw, note, line in read_journal(journal):
        end_s = max(end_s, time_s)
        if note is None:
            recorder.line(time_s, mote, raw)
            continue
        try:
            if note["note"] == "event":
                recorder.event(time_s, note["kind"], note["motes"], **note["fields"])
            elif note["note"] == "account":
                recorder.account(note["fate"], note["mote"], note["readings"])
            elif note["note"] == "end":
                return recorder.finish(time_s, note["extra"])
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise InputError(f"this note is damaged ({error!r})", journal, line) from None
    return recorder.finish(end_s, {"warnings": ["the log stops before the end of the run"]})
