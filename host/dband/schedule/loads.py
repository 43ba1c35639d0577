"""Fits a valid plan to traffic that flows to the root, with every mote sending alike."""

import heapq
from collections import Counter
from collections.abc import Sequence

from dband.schedule.network import ROOT, Network, Plan
from dband.schedule.trees import depths_of

_TURN_SLOTS = 3
"""A relay needs the two slots after its child's to handle the frame and prepare its own."""


def loads_of(parents: Sequence[int]) -> list[int]:
    """How many motes' readings each mote carries, its own included."""
    loads = [1] * len(parents)
    for mote in sorted(range(1, len(parents)), key=depths_of(parents).__getitem__, reverse=True):
        loads[parents[mote]] += loads[mote]
    return loads


def ordered(plan: Plan) -> Plan:
    """Renumber the slots so that on the busiest links the parent's comes soon after the child's.

    Any renumbering keeps a schedule valid.
    """
    traffic: Counter[tuple[int, int]] = Counter()
    for mote, load in enumerate(loads_of(plan.parents)):
        if mote != ROOT and plan.parents[mote] != ROOT:
            traffic[plan.slots[mote], plan.slots[plan.parents[mote]]] += load
    free = list(range(plan.frame_slots))
    period = plan.frame_slots + 1  # with the slot for contention
    moved: dict[int, int] = {}

    def place(slot: int, wanted: int, direction: int) -> None:
        if slot not in moved:
            moved[slot] = min(free, key=lambda each: direction * (each - wanted) % period)
            free.remove(moved[slot])

    for (child, parent), _ in traffic.most_common():
        if child in moved:
            place(parent, moved[child] + _TURN_SLOTS, 1)
        else:
            place(parent, plan.frame_slots - 1, -1)
            place(child, moved[parent] - _TURN_SLOTS, -1)
    for slot in plan.slots:
        place(slot, 0, 1)
    return Plan(plan.parents, [moved[slot] for slot in plan.slots])


def extra_slots(
    network: Network, plan: Plan, frame_slots: int, wanted: Sequence[Sequence[int]], strict: bool
) -> list[list[int]]:
    """Give a slot to the mote with the most load on each of its own, until that mote finds none.

    `wanted` is whose first slot each mote must hear. An extra slot need only reach the parent,
    unless the plan is `strict`.
    """
    busy, reserved = [0] * len(wanted), [0] * len(wanted)
    for mote in network.motes:
        for sender in network.hears[mote]:
            busy[mote] |= 1 << plan.slots[sender]
        for sender in wanted[mote]:
            reserved[mote] |= 1 << plan.slots[sender]
    loads = loads_of(plan.parents)
    own = [1 << slot for slot in plan.slots]
    extras: list[list[int]] = [[] for _ in wanted]
    neediest = sorted((-float(loads[mote]), mote) for mote in network.motes[1:])
    while neediest:
        mote = neediest[0][1]
        receivers = wanted[mote] if strict else [plan.parents[mote]]
        free = (1 << frame_slots) - 1
        for receiver in receivers:
            free &= ~busy[receiver]
        for listener in network.audience[mote]:
            free &= ~reserved[listener]
        if not free:
            break
        # Between two slots in a row a mote has little time to prepare the second frame.
        free = free & ~(own[mote] << 1 | own[mote] >> 1) or free
        bit = free & -free
        own[mote] |= bit
        for receiver in receivers:
            reserved[receiver] |= bit
        for listener in network.audience[mote]:
            busy[listener] |= bit
        extras[mote].append(bit.bit_length() - 1)
        heapq.heapreplace(neediest, (-loads[mote] / own[mote].bit_count(), mote))
    return [sorted(slots) for slots in extras]
