"""Where downloaded images and packages, and esptool's logs, are kept."""

import os
from pathlib import Path

import platformdirs


def cache_folder(name: str) -> Path:
    folder = Path(os.environ.get("DBAND_CACHE") or platformdirs.user_cache_path("dband")) / name
    folder.mkdir(parents=True, exist_ok=True)
    return folder
