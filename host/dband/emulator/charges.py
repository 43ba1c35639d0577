"""What the firmware's work costs a board, in time and in garbage.

CPython does that work in no emulated time. So the functions named here are wrapped as their
modules load, and each call charges the device that is running. Other work of the firmware is
spread over these, as benchmarks/mote.py and benchmarks/charges.py measure them.
"""

from collections.abc import Callable
from types import ModuleType
from typing import Any

from dband import firmware
from dband.emulator.core.device import Device
from dband.emulator.core.driver import driver_of
from dband.emulator.core.kernel import Kernel
from dband.emulator.fakes.collector import counted_bytearray
from dband.emulator.internals import FLAGS_AT, FORMING, PACKING
from dband.emulator.profile import Profile

Charge = Callable[[Device, Any, tuple[Any, ...]], None]
"""Is given the device, and the result and the arguments of a call."""

_CLAIMS_HEAP = "platform.heap"
_USUAL_NEIGHBORS = 10
# Bytes of garbage, on the 32-bit build.
_DROPPED_BYTES = 64
_HEARD_BYTES = 290
_COMPOSED_BYTES = 550
_SIGNATURE_BYTES = 660
_RECORD_BYTES = 100
_LINE_BYTES = 100


def _by_flags(steady_us: float, forming_us: float, packing_us: float) -> list[float]:
    return [
        forming_us if flags & FORMING else packing_us if flags & PACKING else steady_us
        for flags in range(256)
    ]


class Charges:
    """A signature is charged with or without a key, since boards are flashed with one."""

    def __init__(self, kernel: Kernel, profile: Profile) -> None:
        self._kernel = kernel
        self._profile = p = profile
        self._handle_us = _by_flags(p.handle_us, p.handle_forming_us, p.handle_packing_us)
        self._compose_us = _by_flags(p.compose_us, p.compose_forming_us, p.compose_packing_us)
        self._drop_us = profile.cost_us("drop_us")
        self._record_us = profile.cost_us("record_us")
        self._deliver_us = profile.cost_us("deliver_us")
        self._escape_byte_us = profile.cost_us("escape_byte_us")
        self.table: dict[str, dict[str, Charge]] = {
            "link.receiver": {"Receiver.check": self._hear},
            "link.auth": {"Auth.is_genuine": self._refuse_forgery},
            "runtime.stack": {"Stack.prepare": self._compose},
            "transport.records": {"retime": self._queue_records},
            "services.gateway": {"Gateway._pass_on": self._deliver_record},
            "platform.log": {"escape": self._escape, "Log.add": self._add_line},
        }

    def attach(self, module: ModuleType) -> None:
        name = module.__name__.removeprefix(f"{firmware.PACKAGE}.")
        if name == _CLAIMS_HEAP:
            vars(module)["bytearray"] = counted_bytearray(self._kernel)
        for path, charge in self.table.get(name, {}).items():
            owner_name, _, member = path.rpartition(".")
            owner = getattr(module, owner_name) if owner_name else module
            setattr(owner, member, self._charging(getattr(owner, member), charge))

    def _charging(self, function: Callable[..., Any], charge: Charge) -> Callable[..., Any]:
        kernel = self._kernel

        def call(*arguments: Any, **named: Any) -> Any:
            result = function(*arguments, **named)
            if isinstance(device := kernel.current, Device):  # and not a test that calls in
                charge(device, result, arguments)
            return result

        return call

    def _hear(self, device: Device, header: Any, arguments: tuple[Any, ...]) -> None:
        if header is None:
            device.spend(self._drop_us, _DROPPED_BYTES)
        else:
            cost_us = self._handle_us[arguments[1][FLAGS_AT]] + self._profile.authenticate_us
            device.spend(cost_us, _HEARD_BYTES + _SIGNATURE_BYTES)

    def _refuse_forgery(self, device: Device, is_genuine: bool, _: tuple[Any, ...]) -> None:
        if not is_genuine:
            device.spend(self._profile.authenticate_us, _SIGNATURE_BYTES)

    def _compose(self, device: Device, frame: Any, _: tuple[Any, ...]) -> None:
        if frame is not None and (driver := driver_of(device)):
            crowd = max(0, len(driver.peers_table) - _USUAL_NEIGHBORS)
            cost_us = self._compose_us[frame[FLAGS_AT]] + self._profile.authenticate_us
            cost_us += crowd * self._profile.compose_per_neighbor_us
            device.spend(cost_us, _COMPOSED_BYTES + _SIGNATURE_BYTES)

    def _queue_records(self, device: Device, batch: bytes, _: tuple[Any, ...]) -> None:
        count = sum(1 for _ in firmware.load("transport.records").split(batch))
        device.spend(count * self._record_us, count * _RECORD_BYTES + 3 * len(batch))

    def _deliver_record(self, device: Device, _: bytes, arguments: tuple[Any, ...]) -> None:
        device.spend(self._deliver_us, _RECORD_BYTES + 2 * len(arguments[1]))

    def _escape(self, device: Device, text: str, arguments: tuple[Any, ...]) -> None:
        count = len(arguments[0])
        device.spend(count * self._escape_byte_us, 8 * count + len(text))

    def _add_line(self, device: Device, _: bool, arguments: tuple[Any, ...]) -> None:
        """Its time is part of `print_us`."""
        device.spend(0.0, _LINE_BYTES + 4 * len(arguments[1]))
