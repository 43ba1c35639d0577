"""The network key. It lives beside the bench file, so that the bench file can be shared."""

import re
import secrets
from pathlib import Path

from dband.errors import InputError
from dband.storage import write_atomically
from dband.textfile import read_text


def path_for(bench_path: Path) -> Path:
    return bench_path.with_suffix(".key")


def read_or_make(path: Path) -> str:
    """A new key is not stored until `save`."""
    if not path.exists():
        return secrets.token_hex(16)
    key = read_text(path).strip().lower()
    if not re.fullmatch(r"[0-9a-f]{32}", key):
        raise InputError("a key is 32 hex digits; delete the file to get a new one", path)
    return key


def save(path: Path, key: str) -> None:
    if not path.exists():
        write_atomically(path, f"{key}\n".encode(), mode=0o600)
