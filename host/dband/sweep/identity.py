"""Digests that tell whether a recorded run is still the run that a sweep asks for."""

import functools
import hashlib
import json
from pathlib import Path

from dband import __version__, emulator
from dband.bundled import FIRMWARE_DIR


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:20]


@functools.cache
def code_fingerprint() -> str:
    """Changes with the release, and with any edit to the firmware or the emulator."""
    sources = {
        path.relative_to(folder.parent).as_posix(): path.read_text(encoding="utf-8")
        for folder in (FIRMWARE_DIR, Path(emulator.__file__).parent)
        for path in folder.rglob("*.py")
    }
    return digest(__version__, sources)
