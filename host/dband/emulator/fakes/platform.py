"""The firmware with every stand-in plugged in.

All devices share one copy of the firmware's code, which keeps no state at module level.
"""

import random
from types import ModuleType
from typing import Any

from dband import firmware
from dband.emulator.core.costs import Costs
from dband.emulator.core.device import Device
from dband.emulator.core.kernel import Kernel
from dband.emulator.core.medium import Medium
from dband.emulator.fakes import espnow, files, machine, network, runtime, system, time
from dband.emulator.fakes.gaps import stand_in
from dband.emulator.fakes.imports import Imports
from dband.emulator.profile import Profile

MAIN_FILE = "main.py"


class Platform(firmware.Image):
    def __init__(
        self, kernel: Kernel, medium: Medium, profile: Profile, rng: random.Random
    ) -> None:
        self._kernel = kernel
        costs = Costs(profile)
        stand_ins: dict[str, Any] = {
            "espnow": espnow.module(kernel, medium, costs, rng),
            "gc": runtime.gc_module(kernel),
            "machine": machine.module(kernel, rng),
            "micropython": stand_in("micropython", const=lambda value: value),
            "network": network.module(kernel),
            "os": files.os_module(kernel, rng),
            "random": runtime.random_module(rng),
            "select": system.select_module(kernel),
            "struct": runtime.struct_module(kernel, costs, firmware.load("link.frames").HEADER),
            "sys": system.sys_module(kernel),
            "time": time.module(kernel),
        }
        stdout = stand_ins["sys"].stdout
        own_builtins: dict[str, Any] = {
            "const": lambda value: value,
            "open": lambda file, mode="r", **_: files.File(kernel.current, file, mode),
            "print": lambda *values, file=stdout, **style: print(*values, file=file, **style),
        }
        super().__init__(stand_ins, **own_builtins)
        self.imports = Imports(kernel, stand_ins, own_builtins, self._import_firmware)

    def run_main(self, module: ModuleType) -> None:
        device: Device = self._kernel.current
        if MAIN_FILE in device.files:
            self.imports.run(device.files[MAIN_FILE], MAIN_FILE, module)

    def _import_firmware(self, name: str, names: Any) -> Any:
        return self._import(name, scope={}, names=names)

    def import_overlay(self, name: str) -> None:
        device: Device = self._kernel.current
        if name not in device.modules:
            device.modules[name] = ModuleType(name)
            device.block(device.now_us + device.profile.overlay_us)

    def import_other(self, name: str, names: Any) -> Any:
        return self.imports.load(name, names)
