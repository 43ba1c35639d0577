"""The network at one moment: its links as faults have left them, and who has which slot."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from dband.checker import Verdict, check
from dband.runs.mote import UNKNOWN, Mote, State
from dband.runs.roster import Roster
from dband.topology.model import GOOD_PDR, Topology


def measured_topology(roster: Roster) -> Topology:
    """The links that the motes report, among themselves."""
    links = {
        (sender, mote.name): pdr
        for mote in roster.motes.values()
        for sender_id, pdr in mote.heard.items()
        if pdr and (sender := roster.name_of(sender_id)) in roster.motes and sender != mote.name
    }
    names = tuple(name for name, mote in roster.motes.items() if roster.expects(mote))
    return Topology("measured", names, links)


def inferred_topology(roster: Roster, states: Mapping[Mote, State] | None = None) -> Topology:
    """The measured links, and each tree link at an end that may not have listed it yet.

    The tree is that of `states`, or else the newest.
    """
    topology = measured_topology(roster)
    for mote in roster.motes.values():
        parent_id = (states.get(mote, UNKNOWN) if states else mote.state).parent
        parent = None if parent_id is None else roster.motes.get(roster.name_of(parent_id))
        if parent and parent is not mote:
            for sender, receiver in ((mote, parent), (parent, mote)):
                if receiver.links_s is None or not receiver.wired:
                    topology.links.setdefault((sender.name, receiver.name), 1.0)
    return topology


@dataclass(frozen=True)
class Reach:
    """The links that faults have left, and whom they connect to the root."""

    whole: Topology
    live: tuple[str, ...]
    cuts: frozenset[frozenset[str]]
    root_name: str | None

    @cached_property
    def root(self) -> str | None:
        """The root, if it is live."""
        return self.root_name if self.root_name in self.live else None

    @cached_property
    def topology(self) -> Topology:
        live = set(self.live)
        links = {
            (a, b): pdr
            for (a, b), pdr in self.whole.links.items()
            if a in live and b in live and not (self.cuts and frozenset((a, b)) in self.cuts)
        }
        return replace(self.whole, motes=self.live, links=links)

    @cached_property
    def by_good_links(self) -> set[str]:
        return self._connected(GOOD_PDR)

    @cached_property
    def by_any_links(self) -> set[str]:
        return self._connected(0)

    def _connected(self, min_pdr: float) -> set[str]:
        import networkx as nx

        if self.root is None:
            return set()
        return nx.node_connected_component(self.topology.graph(min_pdr), self.root)


class Snapshot:
    """Judges the states that the motes have reported."""

    def __init__(
        self, roster: Roster, states: Mapping[Mote, State], reach: Reach, measured: bool
    ) -> None:
        self.roster = roster
        self.reach = reach
        self.measured = measured
        self.mac = roster.mac()
        self.states = {name: states.get(roster.motes[name], UNKNOWN) for name in reach.live}
        self.root_state = self.states[reach.root] if reach.root is not None else UNKNOWN

    @cached_property
    def silent(self) -> set[str]:
        """Those that have stopped reporting. They are not among `states`."""
        return {name for name, mote in self.roster.motes.items() if mote.silent}

    @cached_property
    def unknown(self) -> list[str]:
        """Those on no cable whose state has yet to come by radio."""
        unreported = (name for name, state in self.states.items() if state == UNKNOWN)
        return [name for name in unreported if self.by_radio and not self.roster.motes[name].wired]

    @cached_property
    def by_radio(self) -> bool:
        """Whether motes on no cable can be known, since the root passes their reports on."""
        root = self.roster.root()
        return root is not None and root.beat_s is not None

    @cached_property
    def required(self) -> set[str]:
        """The motes that must have a slot."""
        if not self.measured:
            return self.reach.by_good_links
        # Only a mote's own list of links can show that it is out of reach.
        # One that is known by radio is within reach, whatever its list says.
        motes = (self.roster.motes[name] for name in self.states)
        others = {m.name for m in motes if m.links_s is None or (self.by_radio and not m.wired)}
        return self.reach.by_good_links | others

    def parent_of(self, name: str) -> str | None:
        parent_id = self.states[name].parent
        return None if parent_id is None else self.roster.name_of(parent_id)

    def in_step(self, state: State) -> bool:
        """Whether a mote has a slot in the frame that the root keeps."""
        if not state.running or self.mac == "csma":
            return state.running
        return state.slot is not None and state.layout == self.root_state.layout

    @cached_property
    def placed(self) -> list[str]:
        placed = {name for name, state in self.states.items() if self.in_step(state)}
        # A mote that need not have a slot may still believe in one that died with its parent.
        optional = placed and placed - self.required
        if optional:
            placed -= optional - self.reach.by_any_links
        # Nor is it a fault of the schedule that nothing is known of a parent.
        unseen = {*self.unknown, *(name for name in self.silent if self.roster.motes[name].live)}
        while orphans := {
            name
            for name in (placed if unseen else optional & placed)
            if (parent := self.parent_of(name)) not in placed
            and (name in optional or parent in unseen)
        }:
            placed -= orphans
            unseen |= orphans if unseen else set()
        return [name for name in self.states if name in placed]

    @property
    def formed(self) -> bool:
        return self.root_state.running and all(
            self.in_step(self.states[name]) for name in self.required
        )

    @property
    def frame_slots(self) -> int | None:
        return self.root_state.frame if self.root_state.running else None

    @cached_property
    def schedule(self) -> dict[str, Any]:
        root = self.roster.root()
        return {
            "root": root.name if root else None,
            "mac": self.mac,
            "frame_slots": self.frame_slots,
            "motes": {name: self._place(name) for name in self.placed},
        }

    def verdict(self, min_pdr: float | None = None) -> Verdict | None:
        """None while the root has no slot, since there is then no schedule to check."""
        if self.reach.root not in self.placed:
            return None
        return check(self.reach.topology, self.schedule, min_pdr)

    @property
    def healthy(self) -> bool:
        verdict = self.verdict() if self.formed else None
        return verdict is not None and verdict.valid

    def unplaced(self) -> Iterable[str]:
        placed = set(self.placed)
        return (name for name in self.states if name not in placed)

    def _place(self, name: str) -> dict[str, Any]:
        state = self.states[name]
        knows_extra = self.by_radio or state.extra  # released boards have none
        return {
            "parent": self.parent_of(name),
            "depth": state.depth,
            "color": state.color,
            "slot": state.slot,
            **({"extra_slots": list(state.extra)} if knows_extra else {}),
        }
