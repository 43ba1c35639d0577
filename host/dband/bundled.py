"""Where the firmware and the example topologies are, in a wheel or in a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
_TOP = _PACKAGE / "_bundled" if (_PACKAGE / "_bundled").is_dir() else _PACKAGE.parents[1]

FIRMWARE_DIR = _TOP / "firmware"
TOPOLOGIES_DIR = _TOP / "topologies"
