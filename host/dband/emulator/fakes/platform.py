"""The firmware with every stand-in plugged in.

All devices share one copy of the firmware's code, which keeps no state at module level.
"""

import random
from types import CodeType, ModuleType
from typing import Any

from dband import firmware
from dband.devices.file import Devices
from dband.emulator import hooks
from dband.emulator.charges import Charges
from dband.emulator.core.device import Device
from dband.emulator.core.kernel import Kernel
from dband.emulator.core.medium import Medium
from dband.emulator.fakes import collector, dialect, espnow, files, network, runtime, system, time
from dband.emulator.fakes.imports import Imports
from dband.emulator.fakes.peripherals import Peripherals
from dband.emulator.profile import Profile

MAIN_FILE = "main.py"


class Platform(firmware.Image):
    def __init__(
        self, kernel: Kernel, medium: Medium, profile: Profile, rng: random.Random, wired: Devices
    ) -> None:
        self._kernel = kernel
        self.hooks = [Charges(profile).hooks()]
        stand_ins: dict[str, Any] = {
            "espnow": espnow.module(kernel, medium, rng),
            "gc": collector.module(kernel),
            "network": network.module(kernel),
            "os": files.os_module(kernel, rng),
            "random": runtime.random_module(rng),
            "select": system.select_module(kernel),
            "struct": runtime.struct_module(),
            "sys": system.sys_module(kernel),
            "time": time.module(kernel),
        }
        self._peripherals = Peripherals(kernel, wired, stand_ins["time"], stand_ins["sys"])
        stand_ins |= self._peripherals.shared
        stdout = stand_ins["sys"].stdout
        own_builtins: dict[str, Any] = {
            **dialect.BUILTINS,
            "const": lambda value: value,
            "open": lambda file, mode="r", **_: files.File(kernel.current, file, mode),
            "print": lambda *values, file=stdout, **style: print(*values, file=file, **style),
        }
        super().__init__(stand_ins, **own_builtins)
        for_apps = stand_ins | {"struct": dialect.struct_module()}
        self.imports = Imports(kernel, for_apps, own_builtins, self._import_firmware)
        self.imports.frozen = lambda name: self._peripherals.frozen(name, self.imports.run)

    def run(self, code: CodeType, module: ModuleType) -> None:
        super().run(code, module)
        for table in self.hooks:
            hooks.attach(table, module, self._kernel)

    def run_main(self, module: ModuleType) -> None:
        device: Device = self._kernel.current
        self._peripherals.note_boot()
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
