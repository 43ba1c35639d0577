"""Plain d-band: the firmware's own agents, passing their messages with no radio between them."""

from collections import deque
from dataclasses import dataclass
from typing import Any

from dband import firmware
from dband.errors import InputError
from dband.schedule.network import Network, Plan
from dband.schedule.trees import children_of, depths_of
from dband.topology.builder import MAX_MOTES


@dataclass(frozen=True)
class Bands:
    d: int
    h: int
    """The highest colour, plus one."""
    h_bound: int | None
    """The paper's 2d(max degree - 1), for degrees from 2. It is no guarantee: h can exceed it."""


def d_band(network: Network, parents: list[int], d: int | None) -> tuple[Plan, Bands]:
    """Colour a tree. Motes count as neighbours when either of them hears the other."""
    if len(parents) > MAX_MOTES:
        raise InputError(f"d-band has ids for {MAX_MOTES} motes, and there are {len(parents)}")
    neighbors = [
        sorted({*network.hears[mote], *network.audience[mote]} - {mote}) for mote in network.motes
    ]
    depths = depths_of(parents)
    d = _choose_d(network.names, neighbors, depths, d)
    agents = _make_agents(neighbors, parents, d)
    _exchange(agents)
    if stuck := [network.names[agent.id - 1] for agent in agents if agent.color is None]:
        raise InputError(f"d-band could not colour mote {stuck[0]}: it needs too many colours")
    plan = Plan(parents, [agent.color for agent in agents])
    max_degree = max(map(len, neighbors))
    return plan, Bands(d, plan.frame_slots, 2 * d * (max_degree - 1) if max_degree > 1 else None)


def _choose_d(
    names: list[str], neighbors: list[list[int]], depths: list[int], d: int | None
) -> int:
    """The paper's rule: the largest depth gap across a link plus 2, or more than the height."""
    gaps = ((depths[b] - depths[a], a, b) for a, others in enumerate(neighbors) for b in others)
    gap, upper, lower = max(gaps, default=(0, 0, 0))
    least = min(gap + 2, max(depths) + 1)
    if d is None:
        return gap + 2
    if d < least:
        raise InputError(
            f"d = {d} is too small, it must be at least {least}: motes {names[upper]} "
            f"(depth {depths[upper]}) and {names[lower]} (depth {depths[lower]}) are in range, "
            f"and d must be at least that gap plus 2, or more than the tree's height, {max(depths)}"
        )
    return d


def _make_agents(neighbors: list[list[int]], parents: list[int], d: int) -> list[Any]:
    """Mote number n gets id n + 1, which makes the root's parent 0, as the agent expects."""
    agent_class = firmware.load("schedule.agent").Agent
    depths, children = depths_of(parents), children_of(parents)
    agents = []
    for mote, others in enumerate(neighbors):
        parent, depth = parents[mote], depths[mote]
        above = [up + 1 for up in others if depths[up] == depth - 1 and up != parent]
        below = [low + 1 for low in others if depths[low] == depth + 1 and parents[low] != mote]
        own = [child + 1 for child in children[mote]]
        agents.append(agent_class(mote + 1, parent + 1, depth, d, own, above, below))
    return agents


def _exchange(agents: list[Any]) -> None:
    """Let each agent speak whenever it has heard something, until none has news."""
    last_said: dict[int, bytes] = {}
    due = deque(agents)
    due_ids = {agent.id for agent in agents}
    while due:
        agent = due.popleft()
        due_ids.remove(agent.id)
        agent.advance()
        data = agent.encode()
        if data == last_said.get(agent.id):
            continue
        last_said[agent.id] = data
        for other in agent.relatives() + ([agent.parent] if agent.parent else []):
            agents[other - 1].listen(agent.id, data)
            if other not in due_ids:
                due_ids.add(other)
                due.append(agents[other - 1])
