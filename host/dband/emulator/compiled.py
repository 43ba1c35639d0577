"""Where the compiled `core` is kept. The build hook runs this file too, with no dependencies."""

import hashlib
import os
from pathlib import Path

_CORE_DIR = Path(__file__).parent / "core"


def is_wanted() -> bool:
    return not os.environ.get("DBAND_PURE_PYTHON")


def sources() -> list[Path]:
    return sorted(_CORE_DIR.glob("[a-z]*.py"))


def build_folder() -> Path:
    """Named after the sources, so that a build from before an edit is never loaded."""
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources()))
    return _CORE_DIR / "builds" / digest.hexdigest()[:16]
