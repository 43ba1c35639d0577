"""`import` for the files on a device's flash, in MicroPython's order of search."""

import __future__

import builtins
import functools
import posixpath
from collections.abc import Callable, Mapping
from types import CodeType, FunctionType, ModuleType
from typing import Any

from dband.emulator.core.device import Device
from dband.emulator.core.kernel import Kernel
from dband.emulator.fakes.flash import Flash
from dband.firmware import PACKAGE

# MicroPython modules for which CPython's will do. Anything else would not be on a board either.
_ALIKE = {
    *("array", "binascii", "cmath", "collections", "hashlib"),
    *("heapq", "io", "json", "math", "re"),
}
_NEVER_SHADOWED = {"builtins", "cmath", "gc", "math", "micropython", "network", "sys"}


@functools.lru_cache(maxsize=256)
def _compiled(source: bytes, path: str) -> CodeType:
    # MicroPython never evaluates annotations.
    code: CodeType = compile(source, path, "exec", __future__.annotations.compiler_flag, True)
    return code


class Imports:
    def __init__(
        self,
        kernel: Kernel,
        stand_ins: Mapping[str, Any],
        own_builtins: Mapping[str, Any],
        import_firmware: Callable[[str, Any], Any],
    ) -> None:
        self._kernel = kernel
        self._builtins = {**vars(builtins), **own_builtins, "__import__": self._import}
        self._stand_ins = {**stand_ins, "builtins": ModuleType("builtins")}
        vars(self._stand_ins["builtins"]).update(self._builtins)
        self._import_firmware = import_firmware
        self.frozen: Callable[[str], Any] = lambda name: None
        """Makes a module that is built into a board and has state of its own, or gives None."""
        self.sources: dict[bytes, bytes] = {}
        """The source of each .mpy file that may turn up, since only MicroPython runs those."""

    def run(self, source: bytes, path: str, module: ModuleType) -> None:
        vars(module).update(__builtins__=self._builtins, __file__=path)
        # Unlike exec, a call adds nothing to the C stack, which the emulator copies all the time.
        FunctionType(_compiled(source, path), vars(module))()

    def _import(
        self, name: str, scope: Any = None, _locals: Any = None, names: Any = (), level: int = 0
    ) -> Any:
        if level:
            package = scope["__name__"].split(".")
            kept = len(package) - level + ("__path__" in scope)
            if kept < 1:
                raise ImportError("can't perform relative import")
            name = ".".join([*package[:kept], *filter(None, [name])])
        if name.partition(".")[0] == PACKAGE:
            return self._import_firmware(name, names)
        return self.load(name, names)

    def load(self, name: str, names: Any = ()) -> Any:
        """What `__import__` gives for an absolute name."""
        module = self._module(name)
        if not names:
            return self._module(name.partition(".")[0])
        for member in names:
            if member != "*" and not hasattr(module, member) and hasattr(module, "__path__"):
                self._module(f"{name}.{member}")
        return module

    def _module(self, name: str) -> Any:
        device: Device = self._kernel.current
        if name in device.modules:
            return device.modules[name]
        if "." in name:
            return self._member(name)
        found = None
        if name not in _NEVER_SHADOWED:
            places = (posixpath.join(folder, name) for folder in device.path)
            found = next(filter(None, (self._from_flash(name, place) for place in places)), None)
        found = found or self._built_in(name) or self._built_in(name.removeprefix("u"))
        if found is None:
            raise ImportError(f"no module named '{name}'")
        return found

    def _member(self, name: str) -> Any:
        outer, _, member = name.rpartition(".")
        package = self._module(outer)
        if name in self._kernel.current.modules:
            return self._kernel.current.modules[name]
        folder = getattr(package, "__path__", None)
        module = self._from_flash(name, f"{folder}/{member}") if isinstance(folder, str) else None
        if module is None:
            raise ImportError(f"no module named '{name}'")
        setattr(package, member, module)
        return module

    def _built_in(self, name: str) -> Any:
        if name in self._stand_ins:
            return self._stand_ins[name]
        if name in _ALIKE:
            return builtins.__import__(name)
        modules = self._kernel.current.modules
        if name not in modules and (module := self.frozen(name)):
            modules[name] = module
        return modules.get(name)

    def _from_flash(self, name: str, place: str) -> ModuleType | None:
        device: Device = self._kernel.current
        flash, module = Flash(device), ModuleType(name)
        if is_package := flash.is_folder(flash.resolve(place)):
            vars(module)["__path__"] = place
            place += "/__init__"
        source = self._source(flash, flash.resolve(place))
        if source is None and not is_package:
            return None
        device.modules[name] = module
        try:
            self.run(source or b"", f"{place}.py", module)
        except BaseException:
            device.modules.pop(name, None)
            raise
        return module

    def _source(self, flash: Flash, stem: str) -> bytes | None:
        if f"{stem}.py" in flash.files:
            return flash.files[f"{stem}.py"]
        compiled = flash.files.get(f"{stem}.mpy")
        if compiled is not None and compiled not in self.sources:
            raise ValueError("incompatible .mpy file: compiled code is not imitated")
        return None if compiled is None else self.sources[compiled]
