"""The files that a mote's flash holds when a run begins."""

from pathlib import Path

from dband.app_files import read_app
from dband.bundled import FIRMWARE_DIR
from dband.emulator.fakes.platform import MAIN_FILE


def common_files(app: Path | None) -> dict[str, bytes]:
    """All but the mote's own configuration."""
    files = {path.lstrip("/"): data for path, data in read_app(app).sources.items()}
    return files | {MAIN_FILE: (FIRMWARE_DIR / MAIN_FILE).read_bytes()}
