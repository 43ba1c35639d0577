"""Files that dband keeps on the host."""

import os
import secrets
from pathlib import Path

import platformdirs


def write_atomically(path: Path, data: bytes, mode: int = 0o666) -> None:
    """An interruption leaves the old file or the new one."""
    path = path.resolve()
    partial = path.with_name(f".{path.name}.{secrets.token_hex(4)}")
    try:
        with open(partial, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            file.write(data)
        partial.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        partial.unlink(missing_ok=True)


def cache_folder(name: str) -> Path:
    folder = Path(os.environ.get("DBAND_CACHE") or platformdirs.user_cache_path("dband")) / name
    folder.mkdir(parents=True, exist_ok=True)
    return folder
