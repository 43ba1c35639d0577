"""What the firmware spends under real MicroPython: heap, allocations and time.

A root and a relay run the flashed bytecode inside an emulated network, keyed and at 10% loss, from
power-on through packing to a steady state. Their tapes are then played to measure them.
"""

import argparse
import functools
import re
import shutil
import statistics
import tempfile
from collections import defaultdict
from pathlib import Path

from harness import accounts, taping
from harness.budget import Budget
from harness.interpreters import RunFailed, lay_out_board, run_32_bit, run_native
from harness.taping import KINDS, Tape, kind_of
from harness.timing import ESP32_PYSTONES_PER_S, Timing

SECTIONS = ("budget", "heap", "time", "allocation", "flat")
USUAL_NEIGHBORS = 10
STEADY_S = 60
LONG_RUN_S = 3600
SPREAD_OVER_FRAMES = ("hear", "think", "loop", "transmit")


@functools.cache
def tapes(folder: Path, neighbors: int, steady_s: int = STEADY_S) -> dict[str, Tape]:
    return taping.record(folder / f"{neighbors}-{steady_s}", neighbors, steady_s)


def pool_bytes(names: int) -> int:
    """MicroPython keeps names in pools of 20, 40, 80 ... entries of 7 bytes."""
    size, entries = 0, 20
    while names > 0:
        size, names, entries = size + 7 * entries + 32, names - entries, 2 * entries
    return size


def heap_samples(tape: Tape) -> tuple[list[tuple[int, str, int]], int]:
    """Frames heard so far, the mote's phase, and its live bytes; and how many names it has."""
    text = run_32_bit(tape.folder, f"import heap; heap.run({tape.seed})")
    # The harness's names fill the small pools, and may push the firmware's into a large one.
    before, after = map(int, re.findall(r"n_qstr=(\d+)", text))
    excess = pool_bytes(after) - pool_bytes(before) - pool_bytes(after - before)
    rows = (map(int, line.split()) for line in text.splitlines()[1:-1])
    return [(heard, kind_of(flags), live - excess) for heard, flags, live in rows], after - before


def show_heap(folder: Path, crowds: list[int], detail: bool) -> None:
    print("Most live bytes on the 32-bit build")
    print(f"{'':22}" + "".join(f"{kind:>9}" for kind in (*KINDS, "at last", "names")))
    peaks = {}
    for neighbors in crowds:
        for name, tape in tapes(folder, neighbors).items():
            samples, names = heap_samples(tape)
            row = [max(live for _, phase, live in samples if phase == kind) for kind in KINDS]
            peaks[neighbors, name] = row
            label = f"{name}, {neighbors} neighbours"
            print(
                f"{label:22}" + "".join(f"{number:9,}" for number in (*row, samples[-1][2], names))
            )
    if detail and len(set(crowds)) > 1:
        few, many = min(crowds), max(crowds)
        pairs = zip(peaks[few, "relay"], peaks[many, "relay"], strict=True)
        print(f"{'each neighbour':22}" + "".join(f"{(b - a) // (many - few):9,}" for a, b in pairs))


def show_budget(folder: Path, crowds: list[int], program: Path | None) -> None:
    if program is None:
        print("The heap that a relay needs takes a 32-bit unix port: name it with --micropython")
        return
    budget, cases = Budget(folder / "budget", program), ("awake", "sleeping", "updating")
    print("A keyed relay with an app that holds 10 kB, on the 32-bit unix port")
    print(f"{'':26}{'live':>9}{'runs in':>9}  unplanned collections")
    for neighbors, case in [*((crowds[0], x) for x in cases), *((n, "awake") for n in crowds[1:])]:
        live_bytes, heap_bytes, collections = budget.measure(neighbors, case)
        label = f"{neighbors} neighbours, {case}"
        print(f"{label:26}{live_bytes:9,}{heap_bytes:9,}  {collections}", flush=True)


def show_imports(folder: Path) -> None:
    lay_out_board(folder)
    (folder / "tape").touch()
    paths = sorted(folder.glob("mote/**/*.mpy"), key=lambda path: (path.stem != "runner", path))
    names = [".".join(path.relative_to(folder).with_suffix("").parts) for path in paths]
    sizes = run_32_bit(folder, f"import heap; heap.imports({names})").split()
    print("Bytes that each import adds. A module that opens a new pool of names pays for it all")
    for size, name in sorted(zip(map(int, sizes), names, strict=True), reverse=True):
        print(f"{name:36}{size:9,}")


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


def show_allocation(folder: Path) -> None:
    tape = tapes(folder, USUAL_NEIGHBORS)["relay"]
    run_32_bit(tape.folder, f"import spending; spending.Allocations(False).play({tape.seed})")
    log = accounts.read_log(tape.folder)
    spent: dict[str, list[int]] = defaultdict(list)
    for entry in accounts.file_entries(log):
        if entry.frames_heard > tape.heard_unsettled:
            spent[entry.account[0]].append(sum(int(log[row, 1]) for row in entry.rows))
    print("Bytes allocated in the steady state on the 32-bit build: median, mean, most")
    for activity, label in (
        ("transmit", "from the last wake until after the send"),
        ("compose", "preparing a frame"),
        ("hear", "hearing a frame"),
        ("authenticate", "signing or checking a frame, besides"),
    ):
        sizes = spent[activity]
        figures = statistics.median(sizes), statistics.mean(sizes), max(sizes)
        print(f"{label:42}" + "".join(f"{size:7,.0f}" for size in figures))
    run_32_bit(tape.folder, f"import spending; spending.Allocations(True).play({tape.seed})")
    print(f"All {tape.sent.total():,} frames were also sent with the heap locked")


def show_flatness(folder: Path) -> None:
    print(f"Most live bytes in each sixth of {LONG_RUN_S:,} steady seconds, on the 32-bit build")
    for name, tape in tapes(folder, USUAL_NEIGHBORS, LONG_RUN_S).items():
        samples, _ = heap_samples(tape)
        sizes = [live for heard, _, live in samples if heard > tape.heard_unsettled]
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
    sections = options.sections or SECTIONS
    if "budget" in sections:
        show_budget(folder, options.neighbors or [20, 90], options.micropython)
    if "heap" in sections:
        show_heap(folder, options.neighbors or [20, 90], options.detail)
    if "imports" in sections or ("heap" in sections and options.detail):
        show_imports(folder / "imports")
    if "time" in sections:
        for neighbors in options.neighbors or [USUAL_NEIGHBORS, 90]:
            show_time(folder, neighbors)
    if "allocation" in sections:
        show_allocation(folder)
    if "flat" in sections:
        show_flatness(folder)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}, imports")
    parser.add_argument(
        "--neighbors", type=int, nargs="+", help="for budget, heap and time; 4 or more"
    )
    parser.add_argument("--micropython", type=Path, help="a 32-bit unix port, for the budget")
    parser.add_argument("--detail", action="store_true", help="heap by module and by neighbour")
    parser.add_argument("--pystone", type=Path, help="only weigh the yardstick against this file")
    options = parser.parse_args()
    if unknown := set(options.sections) - {*SECTIONS, "imports"}:
        parser.error(f"no section is called {min(unknown)}")
    with tempfile.TemporaryDirectory() as folder:
        try:
            measure(Path(folder), options)
        except RunFailed as error:
            raise SystemExit(str(error)) from None


if __name__ == "__main__":
    main()
