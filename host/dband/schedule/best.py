"""Closes in on the shortest frame: local search from above and, if installed, CP-SAT from below."""

import time
from collections import Counter
from collections.abc import Callable
from importlib.util import find_spec
from random import Random

from dband.schedule.bounds import possible_parents, rival_motes
from dband.schedule.first_fit import greedy, twice_degree
from dband.schedule.local_search import LocalSearch
from dband.schedule.network import Network, Plan
from dband.schedule.trees import balanced_tree, breadth_first_tree

_STEPS_PER_LOOK_AT_CLOCK = 100
# An attempt that has failed for this long starts again, with twice the patience.
_FIRST_PATIENCE_STEPS_PER_MOTE = 200
# The solver's model has a few clauses for each link and slot. Past this size it proves nothing.
_SOLVER_MAX_LINK_SLOTS = 40_000
# Loading the solver and building a model cannot be interrupted.
_SOLVER_MIN_TIME_S = 1.5


def solver_installed() -> bool:
    return find_spec("ortools") is not None


class Search:
    """After `run`, `plan` is the best found and no frame is shorter than `lower_bound`."""

    def __init__(
        self, network: Network, extra_hops: int, rng: Random, progress: Callable[[int, int], None]
    ) -> None:
        self._network, self._rng, self._progress = network, rng, progress
        self._max_depths = [
            hops and min(hops + extra_hops, len(network.hops)) for hops in network.hops
        ]
        self._parents = possible_parents(network, self._max_depths)
        self._rivals = rival_motes(network, self._parents)
        # In a tree of three motes or more, some mote has two neighbours.
        self.lower_bound = max(len(self._rivals), min(len(network.names), 3))
        starts = twice_degree(network), greedy(network, balanced_tree(network), rng)
        self.plan = min(starts, key=lambda plan: plan.frame_slots)

    def run(self, deadline_s: float) -> None:
        """Search until the optimum is proved, or `time.monotonic` reaches the deadline."""

        def share_of_rest(share: float) -> float:
            return deadline_s - (1 - share) * (deadline_s - time.monotonic())

        patience_steps = _FIRST_PATIENCE_STEPS_PER_MOTE * len(self._network.names)
        self._shorten(deadline_s, patience_steps)
        if solver_installed():
            self._raise_bound(share_of_rest(0.5))
        while self._may_go_on(deadline_s):
            patience_steps *= 2
            self._shorten(deadline_s, patience_steps)
        self.plan = _shallowest(self._network, self.plan.slots)

    def _may_go_on(self, deadline_s: float) -> bool:
        self._progress(self.plan.frame_slots, self.lower_bound)
        return self.lower_bound < self.plan.frame_slots and time.monotonic() < deadline_s

    def _shorten(self, deadline_s: float, patience_steps: int) -> None:
        """Take away one slot after another, until an attempt runs out of patience."""
        while self._may_go_on(deadline_s):
            attempt = LocalSearch(
                self._network, self._max_depths, self.plan, self.plan.frame_slots - 1, self._rng
            )
            for _ in range(0, patience_steps, _STEPS_PER_LOOK_AT_CLOCK):
                shorter = attempt.run(_STEPS_PER_LOOK_AT_CLOCK)
                if shorter or time.monotonic() >= deadline_s:
                    break
            if shorter is None:
                return
            self.plan = shorter

    def _raise_bound(self, deadline_s: float) -> None:
        """Rule out one frame length after another. The first that is possible is the optimum."""
        link_count = sum(map(len, self._network.links)) // 2
        while (
            self._may_go_on(deadline_s - _SOLVER_MIN_TIME_S)
            and link_count * self.lower_bound <= _SOLVER_MAX_LINK_SLOTS
        ):
            from dband.schedule.exact import Question

            question = Question(
                self._network, self._max_depths, self._parents, self._rivals, self.lower_bound
            )
            try:
                plan = question.answer(deadline_s, self._rng.getrandbits(31))
            except TimeoutError:
                return
            if plan is None:
                self.lower_bound += 1
            else:
                self.plan = plan


def _shallowest(network: Network, slots: list[int]) -> Plan:
    """The tree with the fewest hops among all that these slots protect."""
    heard = [Counter(slots[mote] for mote in motes) for motes in network.hears]
    clear_links = [
        [b for b in network.links[a] if heard[a][slots[b]] == heard[b][slots[a]] == 1]
        for a in network.motes
    ]
    return Plan(breadth_first_tree(clear_links), slots)
