"""The one-pass schedulers. They differ in their tree, their order and the links they protect."""

from collections.abc import Iterable, Sequence
from random import Random

from dband.schedule.network import Network, Plan
from dband.schedule.trees import breadth_first_tree, tree_neighbors


def twice_degree(network: Network) -> Plan:
    """The paper's Algorithm 3.1: first fit, in the order in which a breadth-first tree grows.

    The paper avoids the slots around a mote's parent and those of its neighbours' parents. In this
    order no other conflicting mote has a slot yet, so on a plain graph the two are the same and
    at most twice the maximum degree is used. First fit stays right when weak links interfere too.
    """
    parents = breadth_first_tree(network.links)
    return Plan(parents, first_fit(network, tree_neighbors(parents), network.motes))


def greedy(network: Network, parents: list[int], rng: Random) -> Plan:
    """Protect the links of a given tree, taking motes in random order."""
    return Plan(parents, first_fit(network, tree_neighbors(parents), _shuffled(network, rng)))


def strict(network: Network, parents: list[int], rng: Random) -> Plan:
    """Protect every link that a tree could use: distance-2 colouring, as DRAND computes it."""
    return Plan(parents, first_fit(network, network.links, _shuffled(network, rng)))


def first_fit(network: Network, wanted: Sequence[Sequence[int]], order: Iterable[int]) -> list[int]:
    """Give each mote the lowest slot that lets every receiver hear its `wanted` senders.

    Two bitmaps of slots per receiver keep the work linear in the number of links.
    """
    listeners: list[list[int]] = [[] for _ in wanted]
    for receiver, senders in enumerate(wanted):
        for sender in senders:
            listeners[sender].append(receiver)
    busy, reserved, slots = ([0] * len(wanted) for _ in range(3))
    for mote in order:
        taken = 0
        for receiver in listeners[mote]:
            taken |= busy[receiver]
        for receiver in network.audience[mote]:
            taken |= reserved[receiver]
        lowest_free = ~taken & (taken + 1)
        slots[mote] = lowest_free.bit_length() - 1
        for receiver in listeners[mote]:
            reserved[receiver] |= lowest_free
        for receiver in network.audience[mote]:
            busy[receiver] |= lowest_free
    return slots


def _shuffled(network: Network, rng: Random) -> list[int]:
    return rng.sample(network.motes, len(network.motes))
