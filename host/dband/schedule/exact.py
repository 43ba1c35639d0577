"""Asks OR-Tools CP-SAT whether some tree fits in a given number of slots."""

import time
from concurrent.futures import ThreadPoolExecutor

from ortools.sat.python import cp_model

from dband.processes import usable_cores
from dband.schedule.network import NO_PARENT, Network, Plan


class Question:
    """Is there a schedule of `frame_slots` slots? `rivals` are motes known to need one each."""

    def __init__(
        self,
        network: Network,
        max_depths: list[int],
        parents: list[list[int]],
        rivals: list[int],
        frame_slots: int,
    ) -> None:
        self._network, self._frame = network, range(frame_slots)
        self._model = model = cp_model.CpModel()
        self._uses = [[model.new_bool_var("") for _ in self._frame] for _ in network.motes]
        self._chooses = [{up: model.new_bool_var("") for up in choices} for choices in parents]
        for slots in self._uses:
            model.add_exactly_one(slots)
        # Slots are interchangeable, so fixing these loses nothing.
        for slot, mote in enumerate(rivals):
            model.add(self._uses[mote][slot] == 1)
        self._require_tree(max_depths)
        for receiver in network.motes:
            self._protect(receiver)

    def _require_tree(self, max_depths: list[int]) -> None:
        model = self._model
        ranges = zip(self._network.hops, max_depths, strict=True)
        depths = [model.new_int_var(least, most, "") for least, most in ranges]
        for mote in self._network.motes[1:]:
            model.add_exactly_one(self._chooses[mote].values())
            for parent, chosen in self._chooses[mote].items():
                model.add(depths[mote] > depths[parent]).only_enforce_if(chosen)

    def _protect(self, receiver: int) -> None:
        model, uses = self._model, self._uses
        tree_links = [
            (sender, self._chooses[child][parent])
            for sender in self._network.links[receiver]
            for child, parent in ((sender, receiver), (receiver, sender))
            if parent in self._chooses[child]
        ]
        # Implied by the rest, but the solver cannot see it: tree neighbours need a slot each.
        model.add(sum(chosen for _, chosen in tree_links) < len(self._frame))
        for slot in self._frame:
            listening = model.new_bool_var("")
            heard = sum(uses[mote][slot] for mote in self._network.hears[receiver])
            model.add(heard == 1).only_enforce_if(listening)
            for sender, chosen in tree_links:
                model.add_bool_or([~chosen, ~uses[sender][slot], listening])

    def answer(self, deadline_s: float, seed: int) -> Plan | None:
        """A plan, or None when there is none. Raises TimeoutError when it could not tell."""
        solver = cp_model.CpSolver()
        solver.parameters.max_time_in_seconds = max(deadline_s - time.monotonic(), 0)
        solver.parameters.random_seed = seed
        solver.parameters.num_workers = min(usable_cores(), 8)
        # The solver would swallow Ctrl-C. In a thread of its own it leaves that to Python.
        solver.parameters.catch_sigint_signal = False
        with ThreadPoolExecutor(1) as pool:
            try:
                status = pool.submit(solver.solve, self._model).result()
            finally:
                solver.stop_search()
        if status == cp_model.INFEASIBLE:
            return None
        if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            raise TimeoutError
        parents = [
            next((up for up, chosen in choices.items() if solver.value(chosen)), NO_PARENT)
            for choices in self._chooses
        ]
        return Plan(parents, [[solver.value(use) for use in row].index(1) for row in self._uses])
