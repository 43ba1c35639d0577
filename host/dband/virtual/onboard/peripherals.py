"""Joins the peripherals that the emulator has too, dband.devices.portable, to this board."""

import json
import sys

from onboard import clock, link, power, radio, repl, wire

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_START_US = link.settings["start_us"]


class _Host:
    """See portable/host.py. Its times count from the start of the bench."""

    retained = link.retained
    sleep_overhead_us = 0

    def retain(self, key: str, value: "int | str") -> None:
        link.retain(key, value)

    def now_us(self) -> int:
        return clock.now_us() - _START_US

    def powered_at_us(self) -> int:
        return 0

    def delayed_us(self) -> int:
        return clock.delayed_us

    def wait_us(self, duration_us: int) -> None:
        clock.wait_us(duration_us)

    def call_at(self, at_us: int, function: "Callable[[], None]") -> None:
        clock.call_at(_START_US + at_us, function)

    def print_exception(self, error: BaseException) -> None:
        repl.print_exception(error)

    def radio_is_on(self) -> bool:
        return bool(radio.interfaces)

    def unique_id(self) -> bytes:
        return link.address

    def reset_cause(self) -> int:
        return link.settings["reset_cause"]

    def reset(self, cause: int) -> None:
        link.reset(cause)

    def feed_watchdog(self, timeout_us: int) -> None:
        power.feed_watchdog(timeout_us)

    def asleep_us(self, duration_us: int) -> int:
        return power.asleep_us(duration_us)

    def light_sleep(self, until_us: "int | None") -> None:
        power.light_sleep(wire.NEVER if until_us is None else _START_US + until_us)

    def deep_sleep(self, until_us: "int | None") -> None:
        wake_us = wire.NEVER if until_us is None else _START_US + until_us
        link.reset(wire.DEEPSLEEP_RESET, wake_us=wake_us)


def _portable(name: str) -> "Any":
    return __import__("portable." + name, None, None, ["*"])


with open(link.settings["wiring"]) as _file:
    _board = _portable("board").Board(_Host(), json.load(_file))
_modules = _portable("modules")
tasks = _portable("tasks")
members: "dict[str, dict[str, Any]]" = _modules.build(lambda: _board)
"""Of each module that the two hosts share."""
Gap = _portable("errors").Gap

for _name in list(sys.modules):
    if _name.startswith("portable"):
        del sys.modules[_name]  # An app may have a module of that name.
