"""Serial lines and the host's own knowledge go in; a result, and a run folder, come out."""

import math
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, Literal

from dband.runs.clocks import EMULATED_START, Calendar
from dband.runs.feed import Reading, Status
from dband.runs.health import health_of_all
from dband.runs.intake import Intake
from dband.runs.manifest import Manifest
from dband.runs.mote import Mote
from dband.runs.network import Snapshot, measured_topology
from dband.runs.picture import Picture
from dband.runs.post import Post
from dband.runs.readings import Ledger
from dband.runs.result import add_extra, build_result
from dband.runs.store import RunFolder
from dband.runs.tables import Tables
from dband.topology.model import Topology

_CLOCK_STEP_S = 0.002


class Recorder:
    """Not thread-safe: feed it from one thread, in order of time give or take a few ms."""

    def __init__(self, manifest: Manifest, out: Path | None = None) -> None:
        self.manifest = manifest
        self._folder = None if out is None else RunFolder(out, manifest)
        self._calendar = Calendar(manifest)
        self._picture = Picture(manifest)
        self._post = Post(self._picture, self._calendar)
        self._ledger = Ledger(self._post.deliver)
        self._intake = Intake(self._picture, self._ledger, self._calendar)
        if self._folder:
            self.write_to(self._folder.tables)

    @property
    def watch(self) -> Callable[[float, Snapshot], None] | None:
        """If set, called whenever the schedule or the links may have changed."""
        return self._picture.watch

    @watch.setter
    def watch(self, watch: Callable[[float, Snapshot], None] | None) -> None:
        self._picture.watch = watch

    @property
    def motes(self) -> dict[str, Mote]:
        return self._picture.roster.motes

    @property
    def root(self) -> str | None:
        return self._picture.roster.root_name()

    @property
    def delivered(self) -> int:
        """How many different readings have reached the root so far."""
        return self._ledger.arrived

    def with_id(self, mote_id: int) -> Mote | None:
        return self._picture.roster.with_id(mote_id)

    def write_to(self, tables: Tables) -> None:
        self._post.tables = tables

    def on_reading(self, listener: Callable[[Reading], object]) -> None:
        """Call it once for each reading, after the reading has been stored."""
        self._post.listeners.append(listener)

    def measured_topology(self) -> Topology:
        return measured_topology(self._picture.roster)

    def snapshot(self) -> Snapshot:
        return self._picture.snapshot()

    def status(self) -> Status:
        now_s, root = self._picture.now_s, self._picture.roster.root()
        return Status(
            now_s,
            self._calendar.utc(now_s) or EMULATED_START,
            self.root,
            root.state.frame if root and root.state.running else None,
            self.delivered,
            health_of_all(self._picture, self._post, self._calendar),
        )

    def result(self) -> dict[str, Any]:
        """As it would be if the run ended now. It changes nothing."""
        return self._result(self._picture.now_s)

    def line(self, time_s: float, mote: str, raw: bytes) -> None:
        raw = raw.rstrip(b"\r\n").replace(b"\n", b"\r")
        if not raw:
            return
        time_s = self.advance(time_s)
        if self._folder:
            self._folder.journal.line(time_s, mote, raw)
        self._intake.line(time_s, mote, raw)

    def event(self, time_s: float, kind: str, motes: Sequence[str] = (), **fields: Any) -> None:
        time_s = self.advance(time_s)
        self._note(time_s, "event", kind=kind, motes=motes, fields=fields)
        self._picture.event(time_s, kind, list(motes), fields)

    def account(
        self, fate: Literal["lost", "queued"], mote: str, readings: Iterable[tuple[int, int, int]]
    ) -> None:
        held, now_s = list(readings), self._picture.now_s
        if held:
            self._note(now_s, "account", fate=fate, mote=mote, readings=held)
        for reading in held:
            self._ledger.held(now_s, reading, mote if fate == "lost" else None)

    def clock(self, time_s: float, utc_s: float) -> None:
        """The host's clock read `utc_s`, in seconds since 1970. Only its steps are kept."""
        if abs(utc_s - time_s - self._calendar.start_s) > _CLOCK_STEP_S:
            self.set_clock(time_s, utc_s - time_s)

    def set_clock(self, time_s: float, start_s: float) -> None:
        self._calendar.set(start_s)
        self._note(time_s, "clock", start_s=start_s)

    def renew_files(self) -> bool:
        """Begin again any file that has been rotated. Returns whether the journal was."""
        if not (self._folder and self._folder.renew()):
            return False
        self.set_clock(self._picture.now_s, self._calendar.start_s)
        return True

    def advance(self, time_s: float) -> float:
        """Let time pass. No line from before `time_s` should come afterwards."""
        time_s = round(float(time_s), 6)  # as in the journal, so that a rebuilt result is the same
        self._picture.advance(time_s)
        self._ledger.advance(time_s)
        self._post.advance(time_s)
        return time_s

    def finish(self, end_s: float, extra: dict[str, Any] | None = None) -> dict[str, Any]:
        end_s = self.advance(end_s)
        self._note(end_s, "end", extra=extra)
        self._ledger.advance(math.inf)
        self._post.advance(math.inf)
        self._picture.close(end_s)
        result = self._result(end_s)
        add_extra(result, extra or {})
        if self._folder:
            self._folder.finish(result)
        return result

    def close(self) -> None:
        """Let go of the folder, so that a run that was cut short can be rebuilt."""
        if self._folder:
            self._folder.close()

    def discard(self) -> None:
        """Take back the folder of a run that could not begin."""
        if self._folder:
            self._folder.discard()

    def _result(self, end_s: float) -> dict[str, Any]:
        health = health_of_all(self._picture, self._post, self._calendar)
        result = build_result(self._picture, end_s, self._ledger, health)
        if self._post.tables and self._post.tables.values.overflowed:
            result["warnings"].append("values.csv has no room for some fields; see readings.jsonl")
        return result

    def _note(self, time_s: float, what: str, **content: Any) -> None:
        if self._folder:
            self._folder.journal.note(time_s, what, **content)
