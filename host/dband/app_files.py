"""A user's app, which is a file or a folder, as the files that go on a mote."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from dband import bytecode, mip
from dband.errors import InputError
from dband.textfile import read_text

SINGLE_FILE = "/app.py"
FOLDER = "/appdir"  # not /app, which MicroPython would import in place of /app.py
MAX_BYTES = 512 * 1024  # an update keeps three copies on the root, in 2 MB of flash
MAX_FILES = 100
_LEFT_OUT = ("__pycache__", "*.pyc", "*.pyi", "*~", "*.md", "tests", "test_*.py", "conftest.py")
# What dband itself leaves in the folder that it is run in. The key must never go by radio.
_OURS = ("bench.toml", "*.key", "*.update", "runs", *mip.LISTS)


@dataclass(frozen=True)
class App:
    sources: dict[str, bytes]
    """Contents by path on the mote."""

    @property
    def digest(self) -> str:
        return hashlib.sha256(repr(self.sources).encode()).hexdigest()

    def compiled(self, target: bytecode.Target = bytecode.USUAL_TARGET) -> dict[str, bytes]:
        """As `sources`, with a folder's modules in bytecode wherever that can be made."""
        files = {}
        for path, data in self.sources.items():
            is_module = path.startswith(f"{FOLDER}/") and path.endswith(".py")
            name = path.removeprefix(f"{FOLDER}/")
            if is_module and (code := bytecode.compile_for(target, data, name)):
                files[path.removesuffix("py") + "mpy"] = code
            else:
                files[path] = data
        return files


def read_app(path: Path | None) -> App:
    """Raises InputError for an app that no board could load. None is the app with no files."""
    if path is None:
        return App({})
    if not path.is_dir():
        return App({SINGLE_FILE: _module(path)})
    if not (path / "app.py").is_file():
        raise InputError("an app's folder must hold app.py", path)
    files = {f"lib/{name}": data for name, data in mip.packages_named_in(path).items()}
    for name, data in files.items():
        if name.endswith(".py"):
            bytecode.check_syntax(data, f"{name} (from a mip package)")
    for file in _files_in(path):
        _check_size(path, len(files) + 1, sum(map(len, files.values())) + file.stat().st_size)
        content = _module(file) if file.suffix == ".py" else file.read_bytes()
        files[file.relative_to(path).as_posix()] = content
    return App({f"{FOLDER}/{name}": files[name] for name in sorted(files) if _counts(name, files)})


def _counts(name: str, files: dict[str, bytes]) -> bool:
    """Bytecode beside its own source is a stale copy."""
    return not (name.endswith(".mpy") and name.removesuffix("mpy") + "py" in files)


def _module(path: Path) -> bytes:
    source = read_text(path).encode()
    bytecode.check_syntax(source, path)
    return source


def _files_in(folder: Path, above: tuple[Path, ...] = ()) -> Iterator[Path]:
    if folder.resolve() in above:
        raise InputError("this link leads back to a folder that holds it", folder)
    patterns = (".*", *_LEFT_OUT, *(() if above else _OURS))
    for path in sorted(folder.iterdir()):
        if any(map(path.match, patterns)) or (path / "pyvenv.cfg").exists():
            continue
        if path.is_dir():
            yield from _files_in(path, (*above, folder.resolve()))
        elif path.is_file():
            yield path
        else:
            raise InputError("not a file that can be read", path)


def _check_size(folder: Path, files: int, size: int) -> None:
    if files > MAX_FILES or size > MAX_BYTES:
        cause = f"an app may have {MAX_FILES} files and {MAX_BYTES // 1024} kB; move the rest out"
        raise InputError(cause, folder)
