"""Where the compiled `core` is kept. The build hook runs this file too, with no dependencies."""

import hashlib
import os
from pathlib import Path

CORE_DIR = Path(__file__).parent / "core"
BUILDS_DIR = CORE_DIR / "builds"


def is_wanted() -> bool:
    return not os.environ.get("DBAND_PURE_PYTHON")


def sources() -> list[Path]:
    return sorted(CORE_DIR.glob("[a-z]*.py"))


def build_folder() -> Path:
    """Named after the sources, so that a build from before an edit is never loaded."""
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources()))
    return BUILDS_DIR / digest.hexdigest()[:16]
