"""Judges a schedule from the definition alone. It shares no code with any scheduler.

A tree link works in one direction when the sender's slot is used neither by the receiver nor by
any other mote that the receiver hears. A schedule is valid when every tree link works both ways.
In its extra slots a mote sends to its parent only, so there the link need work only upward.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from dband.topology.model import GOOD_PDR, Topology

_Places = Mapping[str, Mapping[str, Any]]


class Conflict(NamedTuple):
    """`receiver` cannot hear `sender`, because `interferer` sends in the same slot.

    The interferer is the receiver itself when the two ends of a tree link share a slot.
    """

    sender: str
    receiver: str
    interferer: str
    slot: int

    def __str__(self) -> str:
        culprit = "it" if self.interferer == self.receiver else f"interferer {self.interferer}"
        return (
            f"receiver {self.receiver} cannot hear sender {self.sender}: "
            f"{culprit} also sends in slot {self.slot}"
        )


@dataclass(frozen=True)
class Verdict:
    conflicts: list[Conflict]
    problems: list[str]
    """What is wrong with the tree or the frame, as sentences."""
    _topology: Topology = field(repr=False)
    _root: str | None = field(repr=False)
    _placed: frozenset[str] = field(repr=False)

    @property
    def valid(self) -> bool:
        return not self.conflicts and not self.problems

    @cached_property
    def missing(self) -> list[str]:
        """Motes with a path of good links to the root that the result lacks."""
        absent = [mote for mote in self._topology.motes if mote not in self._placed]
        if not absent or self._root is None:
            return []
        reachable = _reachable(self._topology, self._root)
        return [mote for mote in absent if mote in reachable]


def check(topology: Topology, result: Mapping[str, Any], min_pdr: float | None = None) -> Verdict:
    """Check the tree and the slots of `result`.

    Tree neighbours always interfere with each other. So do motes joined by a good link or, with
    `min_pdr`, by any directed link of at least that ratio or any interference-only pair.
    """
    places: _Places = result["motes"]
    problems = [*shape_problems(result), *_link_problems(topology, places)]
    conflicts = [] if result.get("mac") == "csma" else _conflicts(topology, places, min_pdr)
    return Verdict(conflicts, problems, topology, result.get("root"), frozenset(places))


def shape_problems(result: Mapping[str, Any]) -> list[str]:
    """What is wrong with a result whatever the topology: its tree, and slots outside its frame."""
    places: _Places = result["motes"]
    problems = [*_parent_problems(result.get("root"), places), *_loops(places)]
    if not problems:
        problems += _depth_problems(places)
    if result.get("mac") != "csma":
        problems += _slot_problems(result.get("frame_slots"), places)
    return problems


def _parent_problems(root: str | None, places: _Places) -> Iterator[str]:
    if root is None:
        yield "there is no root"
    elif root not in places:
        yield f"the root, {root}, has no place in the schedule"
    for mote, place in places.items():
        parent = place["parent"]
        if parent is None:
            if mote != root:
                yield f"mote {mote} has no parent and is not the root"
        elif mote == root:
            yield f"the root, {root}, has a parent, {parent}"
        elif parent not in places:
            yield f"mote {mote} has parent {parent}, which has no place in the schedule"


def _loops(places: _Places) -> Iterator[str]:
    walk_of: dict[str, str] = {}
    for start in places:
        mote, path = start, []
        while mote in places and mote not in walk_of:
            walk_of[mote] = start
            path.append(mote)
            mote = places[mote]["parent"]
        if walk_of.get(mote) == start:
            yield "parents form a loop: " + " -> ".join([*path[path.index(mote) :], mote])


def _depth_problems(places: _Places) -> Iterator[str]:
    hops: dict[str | None, int] = {None: -1}
    for start, place in places.items():
        mote, path = start, []
        while mote not in hops:
            path.append(mote)
            mote = places[mote]["parent"]
        for count, below in enumerate(reversed(path), hops[mote] + 1):
            hops[below] = count
        if place.get("depth") not in (None, hops[start]):
            yield f"mote {start} claims depth {place['depth']}, but its depth is {hops[start]}"


def _slot_problems(frame_slots: int | None, places: _Places) -> Iterator[str]:
    for mote, place in places.items():
        slots = _slots_of(place)
        if place["slot"] is None:
            yield f"mote {mote} has no slot"
        if place["parent"] is None and place.get("extra_slots"):
            yield f"mote {mote} has extra slots, but no parent to send to in them"
        for slot, times in Counter(slots).items():
            if not 0 <= slot < (frame_slots or 0):
                yield f"mote {mote} has slot {slot}, outside the frame of {frame_slots or 0} slots"
            elif times > 1:
                yield f"mote {mote} has slot {slot} more than once"


def _slots_of(place: Mapping[str, Any]) -> list[int]:
    """Every slot in which a mote sends."""
    return [slot for slot in (place["slot"], *(place.get("extra_slots") or ())) if slot is not None]


def _link_problems(topology: Topology, places: _Places) -> Iterator[str]:
    known = set(topology.motes)
    for mote, place in places.items():
        parent = place["parent"]
        if mote not in known:
            yield f"mote {mote} is not in the topology"
        elif (
            parent in known
            and parent != mote
            and not ((mote, parent) in topology.links and (parent, mote) in topology.links)
        ):
            yield f"the link between mote {mote} and its parent {parent} does not exist both ways"


def _conflicts(topology: Topology, places: _Places, min_pdr: float | None) -> list[Conflict]:
    slots = {mote: used for mote, place in places.items() if (used := _slots_of(place))}
    # The tree neighbours that each receiver listens to, by (receiver, slot).
    senders: defaultdict[tuple[str, int], set[str]] = defaultdict(set)
    for mote, used in slots.items():
        parent = places[mote]["parent"]
        if parent in slots and parent != mote:
            for slot in used:
                senders[parent, slot].add(mote)
            if places[parent]["slot"] is not None:
                senders[mote, places[parent]["slot"]].add(parent)
    found = set()
    for interferer, receiver, slot in _suspects(topology, places, slots, senders):
        if (
            interferer == receiver
            or places[interferer]["parent"] == receiver
            or places[receiver]["parent"] == interferer
            or _disturbs(topology, interferer, receiver, min_pdr)
        ):
            wanted = senders[receiver, slot]
            found |= {Conflict(s, receiver, interferer, slot) for s in wanted if s != interferer}
    return sorted(found)


def _suspects(
    topology: Topology,
    places: _Places,
    slots: Mapping[str, list[int]],
    senders: Mapping[tuple[str, int], set[str]],
) -> Iterable[tuple[str, str, int]]:
    """(mote, receiver, slot) where the mote sends while the receiver listens.

    It goes by slot in a dense network and by link in a large sparse one, whichever is less work.
    """
    users: defaultdict[int, list[str]] = defaultdict(list)
    for mote, used in slots.items():
        for slot in used:
            users[slot].append(mote)
    if sum(len(users[slot]) for _, slot in senders) <= len(topology.links):
        return [(mote, receiver, slot) for receiver, slot in senders for mote in users[slot]]
    pairs = [*topology.links, *topology.interference]
    for mote in slots:
        parent = places[mote]["parent"]
        pairs += [(mote, mote), (mote, parent), (parent, mote)]
    return [
        (mote, receiver, slot)
        for mote, receiver in pairs
        for slot in slots.get(mote, ())
        if (receiver, slot) in senders
    ]


def _disturbs(topology: Topology, mote: str, receiver: str, min_pdr: float | None) -> bool:
    pdr = topology.links.get((mote, receiver))
    if min_pdr is None:
        return pdr is not None and min(pdr, topology.links.get((receiver, mote), 0)) >= GOOD_PDR
    return (pdr is not None and pdr >= min_pdr) or (mote, receiver) in topology.interference


def _reachable(topology: Topology, root: str) -> set[str]:
    neighbors = defaultdict(list)
    for (a, b), pdr in topology.links.items():
        if pdr >= GOOD_PDR and topology.links.get((b, a), 0) >= GOOD_PDR:
            neighbors[a].append(b)
    reached, frontier = {root}, [root]
    while frontier:
        fresh = set(neighbors[frontier.pop()]) - reached
        reached |= fresh
        frontier += fresh
    return reached
