"""The linked firmware, kept between runs as Python keeps its own bytecode."""

import contextlib
import functools
import hashlib
import importlib.util
import marshal
from pathlib import Path
from types import CodeType

from dband import firmware, linker
from dband.cache import cache_folder
from dband.storage import write_atomically


def _cache_file(sources: dict[str, bytes]) -> Path:
    tools = [path.read_bytes() for path in sorted(Path(linker.__file__).parent.glob("*.py"))]
    inputs = sources, tools, firmware.PACKAGE_DIR, importlib.util.MAGIC_NUMBER
    digest = hashlib.sha256(repr(inputs).encode()).hexdigest()[:16]
    return cache_folder("linked") / digest


@functools.cache
def linked_firmware() -> tuple[dict[str, CodeType], list[str]]:
    sources = firmware.sources()
    with contextlib.suppress(OSError, EOFError, ValueError, TypeError):
        codes, importable = marshal.loads(_cache_file(sources).read_bytes())
        return codes, importable
    from dband.linker.quick import link_quick

    program = link_quick(sources)
    with contextlib.suppress(OSError):  # without a cache, each run only starts a second later
        write_atomically(_cache_file(sources), marshal.dumps(program))
    return program
