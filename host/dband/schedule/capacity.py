"""How much of the channel any schedule can turn into readings at the root."""

import networkx as nx

from dband.schedule.network import INTERFERING_PDR, ROOT, build_network
from dband.topology.model import Topology


def root_share(topology: Topology, root: str) -> float:
    """An upper bound on the share of slots in which the root receives, all motes sending alike.

    It holds for every tree and frame. The root hears one frame at a time. A relay that nothing can
    bypass cannot send while it receives. And if all that a mote carries must go straight to such
    a relay, that mote cannot receive while the relay sends either, since it hears the relay.
    """
    two_way = [(a, b) for a, b in topology.links if (b, a) in topology.links]
    network = build_network(topology, root, INTERFERING_PDR, two_way)
    graph = nx.DiGraph((mote, other) for mote in network.motes for other in network.links[mote])
    gate = nx.immediate_dominators(graph, ROOT)
    # How many motes' readings must pass through each. A gate has a lower number than those behind.
    behind = [1] * len(network.names)
    for mote in reversed(network.motes[1:]):
        behind[gate[mote]] += behind[mote]
    slots = senders = behind[ROOT] - 1
    for mote in network.motes[1:]:
        slots = max(slots, 2 * behind[mote] - 1)
        ways_out = [other for other in network.links[mote] if gate.get(other) != mote]
        if len(ways_out) == 1 and gate[mote] != ROOT:
            slots = max(slots, behind[gate[mote]] + 2 * behind[mote] - 1)
    return senders / slots
