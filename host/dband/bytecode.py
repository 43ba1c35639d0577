"""Compiles MicroPython source with mpy-cross."""

import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import mpy_cross

from dband.errors import InputError


class Target(NamedTuple):
    """The MicroPython that is to load the bytecode."""

    mpy_version: int
    micropython: tuple[int, ...]


USUAL_TARGET = Target(6, (1, 24, 0))
"""Every version that the firmware runs on loads this bytecode, up to 1.29 at least."""


def compile_for(target: Target, source: bytes, name: str) -> bytes | None:
    """None if the board must compile it, as native code or for want of a compiler.

    `name` is the file that a traceback shows.
    """
    # mpy-cross ships older compilers too, for boards that cannot read its own format.
    for options in ([], ["--compat", ".".join(map(str, target.micropython))]):
        bytecode, _ = _compile(source, name, *options)
        if not bytecode:
            break
        if bytecode[:2] == bytes([ord("M"), target.mpy_version]):
            return bytecode
    return None


def check_syntax(source: bytes, path: Path | str) -> None:
    # Any architecture will do. Without one, the native emitter would be an error.
    _, complaint = _compile(source, "in.py", "-march=xtensawin")
    if error := re.search(r"^(?:Syntax|Indentation)Error.*", complaint, re.MULTILINE):
        line = re.search(r"line (\d+)", complaint)
        cause = f"MicroPython cannot compile this: {error[0].strip()}"
        raise InputError(cause, path, int(line[1]) if line else None)


def _compile(source: bytes, name: str, *options: str) -> tuple[bytes, str]:
    """The bytecode, empty if mpy-cross failed, and its complaint."""
    arguments = [*options, "-s", name, "-o", "out", "in.py"]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in.py").write_bytes(source)
        where: dict[str, Any] = {"cwd": folder, "stderr": subprocess.PIPE}
        if "--compat" in options:  # Only its slower Python wrapper knows this option.
            process = subprocess.Popen([sys.executable, "-m", "mpy_cross", *arguments], **where)
        else:
            process = mpy_cross.run(*arguments, **where)
        _, complaint = process.communicate()
        bytecode = Path(folder, "out").read_bytes() if process.returncode == 0 else b""
    return bytecode, complaint.decode(errors="replace")
