"""Serial lines and the host's own knowledge go in; a result, and a run folder, come out."""

import math
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, Literal

from dband.runs import lines
from dband.runs.editions import Editions
from dband.runs.lines import Record
from dband.runs.manifest import Manifest
from dband.runs.mote import OFF, UNKNOWN, Mote, State
from dband.runs.network import Reach, Snapshot, inferred_topology, measured_topology
from dband.runs.readings import Delivery, Ledger
from dband.runs.recovery import FAULTS, Recoveries
from dband.runs.result import build_result
from dband.runs.roster import Roster
from dband.runs.store import RunFolder
from dband.runs.tables import ReadingsTable
from dband.topology.model import Topology


class Recorder:
    """Not thread-safe: feed it from one thread, in order of time give or take a few ms."""

    def __init__(self, manifest: Manifest, out: Path | None = None) -> None:
        self.manifest = manifest
        self.watch: Callable[[float, Snapshot], None] | None = None
        """If set, called whenever the schedule or the links may have changed."""
        self._folder = None if out is None else RunFolder(out, manifest)
        self.table: ReadingsTable | None = self._folder.readings if self._folder else None
        self._roster = Roster(manifest)
        self._ledger = Ledger(self._deliver)
        self._editions = Editions()
        self._recoveries = Recoveries()
        self._cuts: set[frozenset[str]] = set()
        self._reach: Reach | None = None
        self._now_s = 0.0

    @property
    def motes(self) -> dict[str, Mote]:
        return self._roster.motes

    @property
    def root(self) -> str | None:
        root = self._roster.root()
        return root.name if root else None

    @property
    def delivered(self) -> int:
        """How many different readings have reached the root so far."""
        return self._ledger.arrived

    def measured_topology(self) -> Topology:
        return measured_topology(self._roster)

    def snapshot(self) -> Snapshot:
        given = self.manifest.topology
        topology = given or inferred_topology(self._roster)
        reach = Reach(topology, self._roster.live(), frozenset(self._cuts), self.root)
        if reach != self._reach:  # else keep the paths it has worked out
            self._reach = reach
        return Snapshot(self._roster, self._editions.settled, self._reach, measured=given is None)

    def line(self, time_s: float, mote: str, raw: bytes) -> None:
        raw = raw.rstrip(b"\r\n").replace(b"\n", b"\r")
        if not raw:
            return
        time_s = self._advance(time_s)
        if self._folder:
            self._folder.journal.line(time_s, mote, raw)
        record = lines.parse(raw)
        if record is None:
            sender = self._roster.find(mote)
            sender.problems.read_noise(time_s, raw)
        else:
            sender = self._identify(time_s, mote, record)
            happened_s = sender.follow(time_s, record)
            if read := _READERS.get(record.event):
                read(self, happened_s, sender, record)
        sender.saw_line(time_s, raw)

    def event(self, time_s: float, kind: str, motes: Sequence[str] = (), **fields: Any) -> None:
        time_s = self._advance(time_s)
        if self._folder:
            self._folder.journal.note(time_s, "event", kind=kind, motes=motes, fields=fields)
        names = list(motes)
        if kind in FAULTS:
            self._recoveries.fault(time_s, kind, names, fields)
        if kind == "cut":
            self._cuts.add(frozenset(names))
        elif kind == "mend":
            self._cuts.discard(frozenset(names))
        elif kind in ("kill", "off", "unplugged", "reboot", "start", "plugged"):
            for name in names:
                self._switch(self._roster.find(name), kind)
        # Lines may run a little ahead of the event, and that lead is no time spent recovering.
        self._changed(self._now_s, since_s=time_s)

    def account(
        self, fate: Literal["lost", "queued"], mote: str, readings: Iterable[tuple[int, int, int]]
    ) -> None:
        held = list(readings)
        if held and self._folder:
            self._folder.journal.note(self._now_s, "account", fate=fate, mote=mote, readings=held)
        for reading in held:
            self._ledger.held(self._now_s, reading, mote if fate == "lost" else None)

    def finish(self, end_s: float, extra: dict[str, Any] | None = None) -> dict[str, Any]:
        end_s = self._advance(end_s)
        if self._folder:
            self._folder.journal.note(end_s, "end", extra=extra)
        self._ledger.flush(math.inf)
        self._recoveries.close(end_s)
        snapshot = self.snapshot()
        if self.watch:
            self.watch(end_s, snapshot)
        result = build_result(self.manifest, end_s, snapshot, self._ledger, self._recoveries.faults)
        for key, value in (extra or {}).items():
            if isinstance(value, dict) and isinstance(result.get(key), dict):
                result[key] |= value
            else:
                result[key] = [*result[key], *value] if key == "warnings" else value
        if self._folder:
            self._folder.finish(result)
        return result

    def close(self) -> None:
        """Let go of the folder, so that a run that was cut short can be rebuilt."""
        if self._folder:
            self._folder.close()

    def _advance(self, time_s: float) -> float:
        time_s = round(float(time_s), 6)  # as in the journal, so that a rebuilt result is the same
        while (deadline_s := self._editions.deadline_s) is not None and deadline_s < time_s:
            self._editions.commit()
            self._changed(deadline_s)
        if time_s > self._now_s:
            self._now_s = time_s
        return time_s

    def _changed(self, time_s: float, since_s: float | None = None) -> None:
        if self._recoveries.pending or self.watch:
            snapshot = self.snapshot()
            if self._recoveries.pending:
                self._recoveries.observe(time_s if since_s is None else since_s, snapshot.healthy)
            if self.watch:
                self.watch(time_s, snapshot)

    def _switch(self, mote: Mote, kind: str) -> None:
        if kind == "plugged" and mote.live:
            return
        mote.live = kind in ("reboot", "start", "plugged")
        mote.unplugged = kind == "unplugged"
        mote.boot_expected = kind in ("reboot", "start")
        if mote.unplugged:
            mote.problems.add(self._now_s, "unplugged", "its port went away")
            mote.lose_track()
        self._editions.report(self._now_s, mote, UNKNOWN if mote.live else OFF)

    def _identify(self, time_s: float, source: str, record: Record) -> Mote:
        """Find a record's mote, and notice if that is new, back again or restarted."""
        booted = record.event == "boot"
        if booted or record.event == "hello":
            mote = self._roster.introduce(source, record)
            rebooted = mote.hello and mote.hello.number("tag") != record.number("tag")
            mote.hello = record
            if booted or rebooted:
                self._booted(time_s, mote, record)
        else:
            mote = self._roster.find(source)
        if mote.first_record_s is None or mote.id != record.id:
            if mote.first_record_s is None:
                mote.first_record_s, mote.attached_late = time_s, not booted
            self._roster.set_id(mote, record.id)
        if mote.unplugged:
            self._switch(mote, "plugged")
        return mote

    def _booted(self, time_s: float, mote: Mote, record: Record) -> None:
        mote.restart()
        if not mote.boot_expected:
            mote.problems.reset(time_s, "firmware")
            if mote.first_record_s is not None:
                mote.problems.add(time_s, "reboot", f"it restarted, cause {record.text('cause')}")
        mote.boot_expected = False
        if record.event == "boot":
            self._ledger.mote_booted(record.id, record.number("tag") or 0)
            self._set_state(mote, UNKNOWN)
        if mote.claims_root:
            self._ledger.root_booted()

    def _set_state(self, mote: Mote, state: State) -> None:
        if state == mote.state or not mote.live:
            return
        if state.phase != mote.phase:
            mote.wait = None
        if state.running and mote.first_slot_s is None:
            mote.first_slot_s = self._now_s
        if self._editions.report(self._now_s, mote, state):
            self._changed(self._now_s)

    def _deliver(self, delivery: Delivery) -> None:
        if self.table:
            self.table.write(self._roster.name_of(delivery.origin), delivery)

    def _read_state(self, time_s: float, mote: Mote, record: Record) -> None:
        self._set_state(mote, State.read(record))

    def _read_wait(self, time_s: float, mote: Mote, record: Record) -> None:
        mote.wait = record

    def _read_links(self, time_s: float, mote: Mote, record: Record) -> None:
        mote.read_links(time_s, record)

    def _read_stats(self, time_s: float, mote: Mote, record: Record) -> None:
        mote.read_stats(time_s, record)

    def _read_offer(self, time_s: float, mote: Mote, record: Record) -> None:
        tag, n = record.number("tag"), record.number("n")
        if tag is not None and n is not None:
            enter = self._ledger.sent if record.event == "sent" else self._ledger.refused
            enter(time_s, record.id, tag, n)

    def _read_got(self, time_s: float, mote: Mote, record: Record) -> None:
        origin, tag, n = record.number("from"), record.number("tag"), record.number("n")
        if origin is not None and tag is not None and n is not None:
            self._ledger.got(time_s, origin, tag, n, record.data("data"))

    def _read_complaint(self, time_s: float, mote: Mote, record: Record) -> None:
        def name(key: str) -> str:
            mote_id = record.number(key)
            return record.text(key) if mote_id is None else self._roster.name_of(mote_id)

        if record.event == "error":
            text = f"in {record.text('where')}: {record.text('text')}"
        elif record.event == "limit":
            text = f"passed the limit of {record.text('max')} for {record.text('what')}"
        elif record.event == "twin":
            text = f"two boards use id {record.text('id')}, that of {name('id')}"
        else:
            text = f"two roots share the network: {name('root')} and {name('other')}"
        mote.problems.add(time_s, record.event, text)


_READERS: dict[str, Callable[[Recorder, float, Mote, Record], None]] = {
    "state": Recorder._read_state,
    "wait": Recorder._read_wait,
    "links": Recorder._read_links,
    "stats": Recorder._read_stats,
    "sent": Recorder._read_offer,
    "refused": Recorder._read_offer,
    "got": Recorder._read_got,
    **dict.fromkeys(("error", "limit", "twin", "rival"), Recorder._read_complaint),
}
