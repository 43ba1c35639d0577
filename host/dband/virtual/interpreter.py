"""Finding and starting the MicroPython interpreter."""

import importlib.util
import json
import os
import platform
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from dband.errors import InputError

_PLATFORMS = (("linux", "x86_64"), ("darwin", "arm64"))
_FAKES_HEAP_KB = 448  # with room to compile them
_HEAP_PER_WIRING_BYTE = 32  # a script's numbers become objects
# The interpreter is a CPython extension. Skipping CPython's own set-up makes resets quick.
_LAUNCHER = (
    "import sys; sys.path.append(sys.argv[1]); from micropython_run import run_main; "
    "sys.exit(run_main(['micropython'] + sys.argv[2:]))"
)


def locate() -> Path:
    """The folder that holds the interpreter. Raises InputError where there is none."""
    spec = importlib.util.find_spec("micropython_run")
    if spec and spec.origin:
        return Path(spec.origin).parent
    if (sys.platform, platform.machine()) in _PLATFORMS:
        raise InputError("virtual boards need MicroPython: pip install 'dband[virtual]'")
    raise InputError(
        f"PyPI has no MicroPython for {platform.system()} on {platform.machine()}: virtual boards "
        "need Linux on x86-64 (WSL will do) or macOS on Apple silicon; `dband emulate` runs here"
    )


def now_us() -> int:
    """The clock behind the interpreter's own ticks_us."""
    return (time.monotonic_ns() if sys.platform == "linux" else time.time_ns()) // 1000


def start(
    settings: Mapping[str, Any], heap_kb: int, stdin: int, stdout: int, fds: Sequence[int]
) -> "subprocess.Popen[bytes]":
    """Start a board with room for what `heap_kb` holds on an ESP32, where objects are half size."""
    wiring_kb = _HEAP_PER_WIRING_BYTE * Path(settings["wiring"]).stat().st_size // 1024
    # The collector's tables take under a twentieth.
    heap = f"heapsize={2 * heap_kb * 21 // 20 + _FAKES_HEAP_KB + wiring_kb}k"
    program = "from onboard import heap, startup; startup.run()"
    command = [sys.executable, "-I", "-S", "-c", _LAUNCHER, str(locate())]
    # Not an argument: MicroPython takes none longer than 255 bytes.
    board = json.dumps({**settings, "heap_bytes": 2048 * heap_kb}, ensure_ascii=False)
    variables = {"DBAND_BOARD": board, "MICROPYPATH": ".:../devices", "MICROPYINSPECT": ""}
    return subprocess.Popen(
        [*command, "-X", heap, "-c", program],
        stdin=stdin,
        stdout=stdout,
        stderr=stdout,
        pass_fds=fds,
        cwd=Path(__file__).parent,
        env={**os.environ, **variables},
        start_new_session=True,  # Ctrl-C at the terminal is for the bench, not for a board.
    )
