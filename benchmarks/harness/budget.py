"""The heap that a relay with an app needs, on a 32-bit unix port with its true collector."""

from pathlib import Path

from harness import taping
from harness.interpreters import Native, RunFailed, lay_out_board, run_native

BUDGET_BYTES = 120_000
_STEADY_S = 60
_STEP_BYTES = 1000
_APP = """\
held = [bytearray(1000) for _ in range(10)]


def read(mote):
    return {"t": 21.5, "rh": 40}
"""


class Budget:
    """Sizes are of the mote's own heap: the harness and the collector's tables come on top."""

    def __init__(self, folder: Path, program: Path) -> None:
        self._folder, self._program = folder, program.resolve()
        lay_out_board(folder)
        (folder / "holding.py").write_text(_APP)
        (folder / "next.py").write_text(_APP + "#" * 3000)
        native = Native(self._program, BUDGET_BYTES)
        if run_native(folder, "import sys; print(sys.maxsize >> 31)", native).strip() != "0":
            raise RunFailed(f"{program} is not a 32-bit MicroPython")
        self._harness_bytes, usable = map(
            int, run_native(folder, "import live; live.weigh()", native).split()
        )
        self._overhead = BUDGET_BYTES / usable

    def _native(self, heap_bytes: int) -> Native:
        return Native(self._program, round(self._overhead * (heap_bytes + self._harness_bytes)))

    def _play(self, tape: taping.Tape, heap_bytes: int) -> list[int] | None:
        try:
            code = f"import live; live.play({tape.seed})"
            return list(map(int, run_native(tape.folder, code, self._native(heap_bytes)).split()))
        except RunFailed:
            return None

    def _tape(self, neighbors: int, case: str) -> tuple[taping.Tape, int]:
        """In the budget if it fits, since the firmware plans its collections by what is free."""
        folder, heap_bytes = self._folder, BUDGET_BYTES
        while True:
            where = folder / f"{neighbors}-{case}-{heap_bytes}"
            apps = folder / "holding.py", folder / "next.py" if case == "updating" else None
            try:
                native = self._native(heap_bytes)
                tapes = taping.record(
                    where, neighbors, _STEADY_S, ["relay"], native, *apps, case == "sleeping"
                )
                return tapes["relay"], heap_bytes
            except RunFailed as error:
                if "MemoryError" not in str(error) or heap_bytes > 2 * BUDGET_BYTES:
                    raise
            heap_bytes += BUDGET_BYTES // 4

    def measure(self, neighbors: int, case: str) -> tuple[int, int, str]:
        """The most live bytes, the smallest heap, and how the collections went.

        `case` is `awake`, `sleeping` or `updating`.
        """
        tape, heap_bytes = self._tape(neighbors, case)
        figures = self._play(tape, heap_bytes)
        if figures is None:
            raise RunFailed(f"the tape of {neighbors} neighbours does not play")
        planned, unplanned, live_bytes = figures
        fails, runs = live_bytes // _STEP_BYTES, heap_bytes // _STEP_BYTES
        while runs - fails > 1:
            middle = (fails + runs) // 2
            fails, runs = (
                (fails, middle) if self._play(tape, middle * _STEP_BYTES) else (middle, runs)
            )
        share = f"{unplanned} of {planned + unplanned} ({unplanned / (planned + unplanned):.1%})"
        return live_bytes, runs * _STEP_BYTES, f"{share} in {heap_bytes:,}"
