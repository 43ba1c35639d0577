"""Loads the firmware's own source files under CPython."""

import builtins
import functools
from collections.abc import Mapping
from pathlib import Path
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

from dband.bundled import FIRMWARE_DIR

PACKAGE = "mote"
PACKAGE_DIR = FIRMWARE_DIR / PACKAGE


@functools.cache
def compiled(path: Path) -> CodeType:
    return compile(path.read_bytes(), str(path), "exec", dont_inherit=True)


def sources() -> dict[str, bytes]:
    """The package's files by name, such as `link.frames` and `link.__init__`."""
    return {
        ".".join(path.relative_to(PACKAGE_DIR).with_suffix("").parts): path.read_bytes()
        for path in sorted(PACKAGE_DIR.rglob("*.py"))
    }


def source_path(name: str) -> Path:
    """The file of a module or sub-package, such as `link.frames` or `link`."""
    path = PACKAGE_DIR.joinpath(*name.split("."))
    return path / "__init__.py" if path.is_dir() else path.with_suffix(".py")


class Image:
    """A private copy of the firmware package, importing `stand_ins` for the platform's modules."""

    def __init__(self, stand_ins: Mapping[str, Any] | None = None, **own_builtins: Any) -> None:
        self._modules: dict[str, Any] = {"micropython": SimpleNamespace(const=lambda value: value)}
        self._modules.update(stand_ins or {})
        self._builtins = {**vars(builtins), "__import__": self._import, **own_builtins}

    def module(self, name: str) -> Any:
        """A module of the package by its short name, such as `link.frames`."""
        return self._load(f"{PACKAGE}.{name}")

    def run(self, code: CodeType, module: ModuleType) -> None:
        vars(module)["__builtins__"] = self._builtins
        # Unlike exec, a call adds nothing to the C stack, which the emulator copies all the time.
        FunctionType(code, vars(module))()

    def _load(self, name: str) -> Any:
        if name not in self._modules:
            path = source_path(name.partition(".")[2])
            if not path.is_file():
                raise ImportError(f"no module named '{name}'")
            module = ModuleType(name)
            self.run(compiled(path), module)
            self._modules[name] = module
        return self._modules[name]

    def _import(
        self, name: str, _globals: Any = None, scope: Any = None, names: Any = (), level: int = 0
    ) -> Any:
        if name.partition(".")[0] == PACKAGE:
            if scope is None:  # inside a function
                self.import_overlay(name)
            module = self._load(name)
            for member in names or ():
                if not hasattr(module, member):
                    setattr(module, member, self._load(f"{name}.{member}"))
            return module
        if name in self._modules:
            return self._modules[name]
        return self.import_other(name, names)

    def import_overlay(self, name: str) -> None:
        """Told of each import of firmware that a board would do while it runs."""

    def import_other(self, name: str, names: Any) -> Any:
        """Import a module that is neither firmware nor a stand-in."""
        return builtins.__import__(name, fromlist=names)


@functools.cache
def _plain_image() -> Image:
    return Image()


def load(name: str) -> Any:
    """A firmware module that touches no hardware, such as `link.frames`."""
    return _plain_image().module(name)
