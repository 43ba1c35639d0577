"""What each record, line and byte costs a mote, for the emulator's charges.

Times are those of real MicroPython on this machine, scaled to an ESP32 by the yardstick. Bytes are
allocated on a 32-bit unix port.
"""

import argparse
import shutil
import tempfile
from pathlib import Path

from dband.firmware import PACKAGE, PACKAGE_DIR
from harness.interpreters import ONBOARD_DIR, Native, RunFailed, port_of_32_bits, run_native
from harness.taping import constant
from harness.timing import ESP32_PYSTONES_PER_S

_AS_MEASURED = ("compose_further", "hear_further", "tick", "wait", "tasks")


def charges(text: str) -> dict[str, float]:
    """From the pieces that onboard/pieces.py measures, each at two sizes where it has a slope."""
    cost = {name: float(value) for name, value in map(str.split, text.splitlines())}

    def slope(name: str, small: int, large: int) -> float:
        return (cost[f"{name}{large}"] - cost[f"{name}{small}"]) / (large - small)

    deliver = slope("dense", 1, 11)
    return {
        "drop": cost["drop"],
        "work": slope("passes", 1, 11),
        "offer": cost["offer"],
        "batch": cost["take1"] - slope("take", 1, 9),
        "record": slope("take", 1, 9),
        "forward": cost["send"],
        "deliver": deliver,
        "format": (cost["got"] + cost["dense1"]) / 2 - deliver,
        "pack_byte": cost["pack"] / cost["report_bytes"],
        "unpack_byte": cost["unpack"] / cost["report_bytes"],
        "line": cost["line40"] - 40 * slope("line", 40, 440),
        "line_byte": slope("line", 40, 440),
        "escape": cost["plain8"] - 8 * slope("plain", 8, 64),
        "plain_byte": slope("plain", 8, 64),
        "escape_byte": slope("binary", 8, 64),
        "print": cost["write"],
        "read_byte": cost["read30"] / 30,
        "shape": (cost["shorten"] + cost["restore"]) / 2,
        **{name: cost[name] for name in _AS_MEASURED if name in cost},
    }


def measure(folder: Path, port: Native | None) -> None:
    shutil.copytree(PACKAGE_DIR, folder / PACKAGE, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pieces.py", "yardstick.py"):
        shutil.copy(ONBOARD_DIR / name, folder)
    lap_us = 1e6 * constant("yardstick", "PYSTONES_PER_LAP") / ESP32_PYSTONES_PER_S
    laps = charges(run_native(folder, "import pieces; pieces.run(False)"))
    sizes = charges(run_native(folder, "import pieces; pieces.run(True)", port)) if port else {}
    for name, count in laps.items():
        garbage = f"{sizes[name]:9,.1f} bytes" if name in sizes else ""
        print(f"{name:16}{count * lap_us:9,.1f} us{garbage}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--micropython", type=port_of_32_bits, help="to count garbage too")
    with tempfile.TemporaryDirectory() as folder:
        try:
            measure(Path(folder), parser.parse_args().micropython)
        except RunFailed as error:
            raise SystemExit(str(error)) from None


if __name__ == "__main__":
    main()
