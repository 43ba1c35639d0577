"""The host's picture of the network as time passes: who is alive, who has which slot."""

import math
from collections.abc import Callable
from typing import Any

from dband.runs.editions import Editions
from dband.runs.feed import Presence
from dband.runs.manifest import Manifest
from dband.runs.mote import OFF, UNKNOWN, Mote, State, silence_limit_s
from dband.runs.network import Reach, Snapshot, inferred_topology
from dband.runs.recovery import FAULTS, Recoveries
from dband.runs.roster import Roster
from dband.runs.silence import Silence
from dband.runs.validity import Validity


class Picture:
    def __init__(self, manifest: Manifest) -> None:
        self.manifest = manifest
        self.watch: Callable[[float, Snapshot], None] | None = None
        self.now_s = 0.0
        self.relayed = False
        """Whether the root passes on what the other motes report."""
        self.roster = Roster(manifest)
        self.recoveries = Recoveries()
        self.silence = Silence(self.roster)
        self._topology = None if manifest.root_only else manifest.topology
        self.validity = Validity(0.1 if self._topology else 1.0)
        self._editions = Editions()
        self._cuts: set[frozenset[str]] = set()
        self._reach: Reach | None = None

    def snapshot(self) -> Snapshot:
        topology = self._topology or inferred_topology(self.roster, self._editions.settled)
        reach = Reach(topology, self.roster.live(), frozenset(self._cuts), self.roster.root_name())
        if reach != self._reach:  # else keep the paths it has worked out
            self._reach = reach
        return Snapshot(self.roster, self._editions.settled, self._reach, self._topology is None)

    @property
    def changing_since_s(self) -> float | None:
        """Since when the snapshot has waited for motes to report a new edition."""
        return self._editions.pending_since_s

    def presence(self, mote: Mote) -> Presence:
        if mote.silent:
            return "silent"
        if not mote.live or mote.heard_s is None:
            return "unknown"
        overdue = self.now_s - mote.heard_s > self.silence.limit_s(mote)
        return "unknown" if overdue and not self.manifest.all_seeing else "online"

    def advance(self, time_s: float) -> None:
        """Whatever falls due does so at its own time, so that a replay comes out the same."""
        editions, silence, validity = self._editions, self.silence, self.validity
        while (due_s := min(editions.deadline_s, silence.deadline_s, validity.deadline_s)) < time_s:
            if due_s == editions.deadline_s:
                editions.commit()
                self._changed(due_s)
            elif due_s == validity.deadline_s:
                validity.judge(self.snapshot().healthy)
            elif overdue := silence.overdue():
                for mote in overdue:
                    mote.silent = True
                editions.settle()
                self._changed(due_s)
        if time_s > self.now_s:
            self.now_s = time_s

    def close(self, end_s: float) -> None:
        self.recoveries.close(end_s)
        snapshot = self.snapshot()
        if self.validity.deadline_s < math.inf:
            self.validity.judge(snapshot.healthy)
        if self.watch:
            self.watch(end_s, snapshot)

    def event(self, time_s: float, kind: str, names: list[str], fields: dict[str, Any]) -> None:
        """Something that the host knows, and that no mote's line says."""
        if kind in FAULTS:
            self.recoveries.fault(time_s, kind, names, fields)
        if kind == "cut":
            self._cuts.add(frozenset(names))
        elif kind == "mend":
            self._cuts.discard(frozenset(names))
        elif kind == "away":
            self.silence.stop_listening()
        elif kind == "back":
            for name in names:
                self.roster.find(name).lose_track()
            self.listen(attached_late=True)
        elif kind in ("kill", "off", "unplugged", "reboot", "start", "plugged"):
            for name in names:
                self.switch(self.roster.find(name), kind)
        # Lines may run a little ahead of the event, and that lead is no time spent recovering.
        self._changed(self.now_s, since_s=time_s)

    def switch(self, mote: Mote, kind: str) -> None:
        if kind == "plugged" and mote.live:
            return
        mote.live = kind in ("reboot", "start", "plugged")
        mote.unplugged = kind == "unplugged"
        mote.boot_expected = kind in ("reboot", "start")
        if self.manifest.all_seeing:
            mote.silent = not mote.live
        if mote.unplugged:
            mote.problems.add(self.now_s, "unplugged", "its port went away")
            mote.lose_track()
            mote.wired_s, mote.heard_s = None, self.now_s
            self._reconsider()
        self._editions.report(self.now_s, mote, UNKNOWN if mote.live else OFF)

    def listen(self, attached_late: bool) -> None:
        """A root that relays has come within earshot, so every mote is due to be heard."""
        self.relayed = True
        if self.manifest.all_seeing:
            return
        for mote in self.roster.deployed():
            if mote.first_record_s is None:
                self.switch(mote, "plugged")
        self.silence.listen(self.now_s, attached_late)

    def introduced(self, mote: Mote) -> None:
        self._reconsider()
        if not mote.wired:  # it is awaited until it reports a new edition, or falls silent
            self._editions.grace_s = max(self._editions.grace_s, silence_limit_s(mote.beat_s or 0))

    def heard(self, mote: Mote, alive_s: float | None, arrived_s: float) -> None:
        """A sign of life, given at `alive_s` if that is known."""
        before_s = mote.heard_s
        if mote.first_record_s is None:
            mote.first_record_s = self.now_s
            self._reconsider()
        if before_s is None or arrived_s > before_s:
            mote.heard_s = arrived_s
        if alive_s is not None and (mote.last_seen_s is None or alive_s > mote.last_seen_s):
            mote.last_seen_s = alive_s
        if self.manifest.all_seeing or (mote.live and not mote.silent):
            return
        if not mote.live:
            if not mote.wired and before_s is not None and (alive_s or 0) <= before_s:
                mote.heard_s = before_s
                return  # it was on its way when the cable was pulled
            self.switch(mote, "plugged")
        if mote.silent and arrived_s > self.now_s - self.silence.limit_s(mote):
            mote.silent = False
            if before_s is not None:
                mote.problems.add(self.now_s, "silence", "it was silent, and has come back")
            self._changed(self.now_s)
        self._reconsider()

    def set_state(self, mote: Mote, state: State, since_s: float | None = None) -> None:
        if state == mote.state or not mote.live:
            return
        if state.phase != mote.phase:
            mote.wait = None
        if state.parent is not None:
            mote.last_parent = state.parent
        if state.running and mote.first_slot_s is None:
            mote.first_slot_s = self.now_s if since_s is None else since_s
            self.validity.restart(self.now_s)
        if self._editions.report(self.now_s, mote, state):
            self._changed(self.now_s)

    def links_changed(self) -> None:
        if self._topology is None:
            self.validity.changed(self.now_s)

    def _reconsider(self) -> None:
        if not self.manifest.all_seeing:
            self.silence.reconsider(self.now_s)

    def _changed(self, time_s: float, since_s: float | None = None) -> None:
        self.validity.changed(time_s)
        if self.recoveries.pending or self.watch:
            snapshot = self.snapshot()
            if self.recoveries.pending:
                self.recoveries.observe(time_s if since_s is None else since_s, snapshot.healthy)
            if self.watch:
                self.watch(time_s, snapshot)
