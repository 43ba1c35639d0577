"""The firmware with every stand-in plugged in.

All devices share one copy of the firmware's code, which keeps no state at module level.
"""

import builtins
import random
from types import ModuleType
from typing import Any

from dband import firmware
from dband.bundled import FIRMWARE_DIR
from dband.emulator.core.costs import Costs
from dband.emulator.core.device import Device
from dband.emulator.core.kernel import Kernel
from dband.emulator.core.medium import Medium
from dband.emulator.fakes import espnow, machine, network, runtime, time
from dband.emulator.profile import Profile

APP_FILE = "app.py"
# MicroPython modules for which CPython's will do. Anything else would not be on a board either.
_ALIKE = {
    *("array", "binascii", "cmath", "collections", "errno", "hashlib"),
    *("heapq", "io", "json", "math", "re"),
}


class Platform(firmware.Image):
    def __init__(
        self, kernel: Kernel, medium: Medium, profile: Profile, rng: random.Random
    ) -> None:
        self._kernel = kernel
        costs = Costs(profile)
        system = runtime.sys_module(kernel)
        stand_ins = {
            "espnow": espnow.module(kernel, medium, costs, rng),
            "gc": runtime.gc_module(kernel),
            "machine": machine.module(kernel, rng),
            "network": network.module(kernel),
            "random": runtime.random_module(rng),
            "select": runtime.select_module(kernel),
            "struct": runtime.struct_module(kernel, costs, firmware.load("wire").HEADER),
            "sys": system,
            "time": time.module(kernel),
        }
        stand_ins |= {f"u{name}": stand_ins[name] for name in ("random", "struct", "time")}
        super().__init__(
            stand_ins,
            open=lambda *arguments: runtime.open_file(kernel.current, *arguments),
            print=lambda *values, file=system.stdout, **style: print(*values, file=file, **style),
        )

    def run_main(self, module: ModuleType) -> None:
        self.run(firmware.compiled(FIRMWARE_DIR / "main.py"), module)

    def import_overlay(self, name: str) -> None:
        device: Device = self._kernel.current
        if name not in device.modules:
            device.modules[name] = ModuleType(name)
            device.block(device.now_us + device.profile.overlay_us)

    def import_other(self, name: str, names: Any) -> Any:
        device: Device = self._kernel.current
        if name in _ALIKE:
            return builtins.__import__(name, fromlist=names)
        if name not in device.modules:
            source = device.files.get(f"{name}.py")
            if source is None:
                raise ImportError(f"no module named '{name}'")
            module = ModuleType(name)
            self.run(compile(source, f"{name}.py", "exec", dont_inherit=True), module)
            device.modules[name] = module
        return device.modules[name]
