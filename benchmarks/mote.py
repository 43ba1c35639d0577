"""What the firmware spends under real MicroPython: heap, allocations and time.

A root and a relay run the flashed bytecode inside an emulated network, keyed and at 10% loss, from
power-on through packing to a steady state. Their tapes are then played to measure them.
"""

import argparse
import functools
import shutil
import statistics
import tempfile
from collections import defaultdict
from pathlib import Path

from harness import accounts, taping
from harness.budget import Budget
from harness.interpreters import Native, RunFailed, lay_out_board, port_of_32_bits, run_native
from harness.taping import KINDS, Tape
from harness.timing import ESP32_PYSTONES_PER_S, Timing

SECTIONS = ("time", "budget", "allocation", "flat")
USUAL_NEIGHBORS = 10
STEADY_S = 60
LONG_RUN_S = 3600
SPREAD_OVER_FRAMES = ("hear", "think", "loop", "transmit")


@functools.cache
def tapes(folder: Path, neighbors: int, steady_s: int = STEADY_S) -> dict[str, Tape]:
    return taping.record(folder / f"{neighbors}-{steady_s}", neighbors, steady_s)


def show_budget(folder: Path, crowds: list[int], port: Native) -> None:
    budget, cases = Budget(folder / "budget", port.program), ("awake", "sleeping", "updating")
    print("A keyed relay with an app that holds 10 kB, on the 32-bit unix port")
    print(f"{'':26}{'live':>9}{'runs in':>9}  unplanned collections")
    for case in cases:
        live_bytes, heap_bytes, collections = budget.measure(crowds[0], case)
        label = f"{crowds[0]} neighbours, {case}"
        print(f"{label:26}{live_bytes:9,}{heap_bytes:9,}  {collections}", flush=True)
    for neighbors in crowds[1:]:  # a crowd takes long to settle, so only the peak is tried
        label = f"{neighbors} neighbours, awake"
        print(f"{label:35}{budget.smallest_bytes(neighbors, 'awake'):9,}", flush=True)


def show_time(folder: Path, neighbors: int) -> None:
    tape = tapes(folder, neighbors)["relay"]
    timing = Timing(tape)
    print(
        f"Microseconds at {ESP32_PYSTONES_PER_S:,} pystones/s, for a relay with {neighbors} "
        f"neighbours (this machine: {timing.pystones_per_s:,.0f} pystones/s)"
    )
    headings = ("heard", *SPREAD_OVER_FRAMES, "sent", "compose", "p99")
    print(f"{'':8}" + "".join(f"{heading:>9}" for heading in headings))
    profile: dict[str, float] = {}
    for kind in KINDS:
        heard, sent = tape.heard[kind], tape.sent[kind]
        parts_us = [timing.total_us(part, kind) / heard for part in SPREAD_OVER_FRAMES]
        compose_us = timing.total_us("compose", kind) / sent
        row = (heard, *parts_us, sent, compose_us, timing.p99_us("compose", kind))
        print(f"{kind:8}" + "".join(f"{number:9,.0f}" for number in row))
        infix = "" if kind == "steady" else f"_{kind}"
        profile |= {f"handle{infix}_us": sum(parts_us), f"compose{infix}_us": compose_us}
    signatures = timing.events.count("authenticate")
    profile["authenticate_us"] = timing.total_us("authenticate") / signatures
    profile["print_us"] = timing.total_us("print") / timing.events.count("write")
    for name, cost_us in sorted(profile.items()):
        print(f"{name} = {round(cost_us, -1):.0f}")


def show_allocation(folder: Path, port: Native) -> None:
    tape = tapes(folder, USUAL_NEIGHBORS)["relay"]
    run_native(tape.folder, f"import spending; spending.Allocations(False).play({tape.seed})", port)
    log = accounts.read_log(tape.folder)
    spent: dict[str, list[int]] = defaultdict(list)
    for entry in accounts.file_entries(log):
        if entry.frames_heard > tape.heard_unsettled:
            spent[entry.account[0]].append(sum(int(log[row, 1]) for row in entry.rows))
    print("Bytes allocated in the steady state: median, mean, most")
    for activity, label in (
        ("transmit", "from the last wake until after the send"),
        ("compose", "preparing a frame"),
        ("hear", "hearing a frame"),
        ("authenticate", "signing or checking a frame, besides"),
    ):
        sizes = spent[activity]
        figures = statistics.median(sizes), statistics.mean(sizes), max(sizes)
        print(f"{label:42}" + "".join(f"{size:7,.0f}" for size in figures))
    run_native(tape.folder, f"import spending; spending.Allocations(True).play({tape.seed})", port)
    print(f"All {tape.sent.total():,} frames were also sent with the heap locked")


def show_flatness(folder: Path, port: Native) -> None:
    print(f"Most live bytes in each sixth of {LONG_RUN_S:,} steady seconds")
    for name, tape in tapes(folder, USUAL_NEIGHBORS, LONG_RUN_S).items():
        lines = run_native(tape.folder, f"import heap; heap.run({tape.seed})", port).splitlines()
        samples = (map(int, line.split()) for line in lines)
        sizes = [live for heard, live in samples if heard > tape.heard_unsettled]
        sixths = (sizes[n * len(sizes) // 6 : (n + 1) * len(sizes) // 6] for n in range(6))
        print(f"{name:8}" + "".join(f"{max(sixth):9,}" for sixth in sixths))


def show_yardstick(folder: Path, pystone: Path) -> None:
    lay_out_board(folder)
    shutil.copy(pystone, folder / "pystone.py")
    worth = float(run_native(folder, "import yardstick; yardstick.calibrate()"))
    print(f"PYSTONES_PER_LAP = {worth:.2f}")


def measure(folder: Path, options: argparse.Namespace) -> None:
    if options.pystone:
        show_yardstick(folder, options.pystone)
        return
    sections, port = options.sections or SECTIONS, options.micropython
    if "time" in sections:
        # With few neighbours, the loop's idle passes are spread over few frames.
        for neighbors in options.neighbors or [USUAL_NEIGHBORS, 60]:
            show_time(folder, neighbors)
    if port is None:
        if others := sorted(set(sections) - {"time"}):
            raise RunFailed(f"{', '.join(others)}: name a 32-bit unix port with --micropython")
        return
    if "budget" in sections:
        show_budget(folder, options.neighbors or [20, 90], port)
    if "allocation" in sections:
        show_allocation(folder, port)
    if "flat" in sections:
        show_flatness(folder, port)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}")
    parser.add_argument("--neighbors", type=int, nargs="+", help="for budget and time; 4 or more")
    parser.add_argument("--micropython", type=port_of_32_bits, help="a 32-bit unix port")
    parser.add_argument("--pystone", type=Path, help="only weigh the yardstick against this file")
    options = parser.parse_args()
    if unknown := set(options.sections) - set(SECTIONS):
        parser.error(f"no section is called {min(unknown)}")
    with tempfile.TemporaryDirectory() as folder:
        try:
            measure(Path(folder), options)
        except RunFailed as error:
            raise SystemExit(str(error)) from None


if __name__ == "__main__":
    main()
