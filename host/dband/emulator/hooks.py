"""Lets the emulator act after chosen functions of the firmware, which knows nothing of it."""

from collections.abc import Callable, Mapping
from types import ModuleType
from typing import Any

from dband import firmware
from dband.emulator.core.device import Device
from dband.emulator.core.kernel import Kernel

Arguments = tuple[Any, ...]
Hook = Callable[[Device, Any, Arguments], None]
"""Is given the device that is running, and the result and the arguments of a call."""
Hooks = Mapping[str, Hook]
"""By the function to follow, such as `platform.log:Log.add`."""


def attach(hooks: Hooks, module: ModuleType, kernel: Kernel) -> None:
    """Call as soon as a module has loaded, before another can import its functions."""
    for place, hook in hooks.items():
        module_name, _, path = place.partition(":")
        if module.__name__ == f"{firmware.PACKAGE}.{module_name}":
            owner_name, _, member = path.rpartition(".")
            owner = getattr(module, owner_name) if owner_name else module
            setattr(owner, member, _followed(getattr(owner, member), hook, kernel))


def _followed(function: Callable[..., Any], hook: Hook, kernel: Kernel) -> Callable[..., Any]:
    def call(*arguments: Any, **named: Any) -> Any:
        result = function(*arguments, **named)
        if isinstance(device := kernel.current, Device):  # and not a test that calls in
            hook(device, result, arguments)
        return result

    return call
