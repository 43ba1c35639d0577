"""The heap that a relay with an app needs, on a 32-bit unix port with its true collector."""

import shutil
from pathlib import Path

from harness import taping
from harness.interpreters import Native, RunFailed, lay_out_board, run_native

BUDGET_BYTES = 120_000
_STEADY_S = 60
_STEP_BYTES = 2000
_STRIDE_STEPS = 4
_APP = """\
held = [bytearray(1000) for _ in range(10)]


def read(mote):
    return {"t": 21.5, "rh": 40}
"""


class Budget:
    """Sizes are of the mote's own heap: the harness and the collector's tables come on top."""

    def __init__(self, folder: Path, program: Path) -> None:
        self._folder, self._program = folder, program
        lay_out_board(folder)
        (folder / "holding.py").write_text(_APP)
        (folder / "next.py").write_text(_APP + "#" * 3000)
        native = Native(self._program, BUDGET_BYTES)
        self._harness_bytes, usable = map(
            int, run_native(folder, "import live; live.weigh()", native).split()
        )
        self._overhead = BUDGET_BYTES / usable

    def _native(self, heap_bytes: int) -> Native:
        return Native(self._program, round(self._overhead * (heap_bytes + self._harness_bytes)))

    def _tape(self, neighbors: int, case: str, steps: int, steady_s: int) -> taping.Tape | None:
        """None if it ran out of memory. A tape will not do for another heap, since the firmware
        plans its collections by what is free."""
        folder, native = self._folder, self._native(steps * _STEP_BYTES)
        shutil.rmtree(folder / "run", ignore_errors=True)
        apps = folder / "holding.py", folder / "next.py" if case == "updating" else None
        sleep = case == "sleeping"
        try:
            tapes = taping.record(
                folder / "run", neighbors, steady_s, ["relay"], native, *apps, sleep
            )
        except RunFailed as error:
            if "MemoryError" not in str(error):
                raise
            return None
        return tapes["relay"]

    def smallest_bytes(self, neighbors: int, case: str) -> int:
        fails = runs = BUDGET_BYTES // _STEP_BYTES
        while not self._tape(neighbors, case, runs, 0):
            fails, runs = runs, runs + _STRIDE_STEPS * (1 + neighbors // 40)
        if fails == runs:
            fails -= 4 * _STRIDE_STEPS
        while runs - fails > 1:
            middle = (fails + runs) // 2
            fails, runs = (
                (fails, middle) if self._tape(neighbors, case, middle, 0) else (middle, runs)
            )
        return runs * _STEP_BYTES

    def measure(self, neighbors: int, case: str) -> tuple[int, int, str]:
        """The most live bytes, the smallest heap, and how the collections went in the budget.

        `case` is `awake`, `sleeping` or `updating`.
        """
        smallest = self.smallest_bytes(neighbors, case) // _STEP_BYTES
        steps = max(smallest, BUDGET_BYTES // _STEP_BYTES)
        while not (tape := self._tape(neighbors, case, steps, _STEADY_S)):
            smallest = steps = steps + 1
        code, heap_bytes = f"import live; live.play({tape.seed})", steps * _STEP_BYTES
        figures = run_native(tape.folder, code, self._native(heap_bytes))
        planned, unplanned, live_bytes = map(int, figures.split())
        share = f"{unplanned} of {planned + unplanned} ({unplanned / (planned + unplanned):.1%})"
        return live_bytes, smallest * _STEP_BYTES, f"{share} in {heap_bytes:,}"
