"""What the files that dband keeps have in common: they appear whole, and they have a version."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from dband.errors import InputError


@contextmanager
def replacing(path: Path, mode: int = 0o666) -> Iterator[Path]:
    """Gives an empty file to fill, which then becomes `path`. An interruption keeps the old one."""
    path = path.resolve()
    partial = path.with_name(f".dband-{secrets.token_hex(4)}.partial")
    try:
        partial.touch(mode, exist_ok=False)
        yield partial
        partial.replace(path)
    except OSError as error:
        if error.errno is None or error.filename not in (None, partial, os.fspath(partial)):
            raise
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        partial.unlink(missing_ok=True)


def write_atomically(path: Path, content: bytes | str, mode: int = 0o666) -> None:
    data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    with replacing(path, mode) as partial:
        partial.write_bytes(data)


def check_format(
    found: object, known: int, file: str | Path | None = None, line: int | None = None
) -> None:
    """Refuse a file whose `format` is not the one that this release reads."""
    if found == known:
        return
    if isinstance(found, int) and found > known:
        raise InputError(f"format {found} is that of a newer dband; upgrade dband", file, line)
    raise InputError(f"format {found!r} is not format {known}, which this dband reads", file, line)
