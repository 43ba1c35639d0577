"""MicroPython's `asyncio`, for one device. Virtual boards run the original."""

from collections.abc import Callable
from types import ModuleType
from typing import Any

from dband.emulator.core.device import Device
from dband.emulator.fakes.asyncio import waiting
from dband.emulator.fakes.asyncio.core import Core
from dband.emulator.fakes.gaps import stand_in

_FROM_CORE = (
    *("CancelledError", "Loop", "Task", "TaskQueue", "TimeoutError", "create_task"),
    *("current_task", "get_event_loop", "new_event_loop", "run", "run_until_complete"),
    *("sleep", "sleep_ms"),
)


def module(
    device: Device, time: Any, print_exception: Callable[[BaseException], None]
) -> ModuleType:
    core = Core(device, time, print_exception)
    members = {name: getattr(core, name) for name in _FROM_CORE}
    for base in (waiting.Event, waiting.Lock, waiting.ThreadSafeFlag, waiting.Stream):
        members[base.__name__] = type(base.__name__, (base,), {"_core": core})
    return stand_in(
        "asyncio",
        ["open_connection", "start_server"],
        __version__=(3, 0, 0),
        core=core,
        gather=lambda *works, **options: waiting.gather(core, *works, **options),
        wait_for=lambda work, timeout: waiting.wait_for(core, work, timeout, 1000),
        wait_for_ms=lambda work, timeout: waiting.wait_for(core, work, timeout, 1),
        StreamReader=members["Stream"],
        StreamWriter=members["Stream"],
        **members,
    )
