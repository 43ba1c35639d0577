"""Switches the devices on, lets time pass, and strikes each fault when it is due."""

from bisect import insort
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from operator import attrgetter

from dband.emulator.core.device import Device
from dband.emulator.core.driver import driver_of
from dband.emulator.core.kernel import Kernel, Task
from dband.emulator.core.medium import Link
from dband.emulator.faults import Fault
from dband.emulator.strangers import Stranger

_HOST_BACK = "host_back"


@dataclass(frozen=True)
class Controls:
    """What the director asks of the emulation."""

    power_on: Callable[[Device], None]
    power_off: Callable[[Device], None]
    plug_host: Callable[[], None]
    unplug_host: Callable[[bool], None]
    note: Callable[[Fault], None]


class Director:
    def __init__(
        self,
        kernel: Kernel,
        devices: Mapping[str, Device],
        links: Mapping[tuple[str, str], Link],
        stranger: Stranger | None,
        controls: Controls,
    ) -> None:
        self._task = Task(kernel)
        self._devices = devices
        self._links = links
        self._stranger = stranger
        self._controls = controls
        self._faults: list[Fault] = []
        self._absences = 0  # of the host, which may overlap

    def plan(self, fault: Fault) -> None:
        insort(self._faults, fault, key=attrgetter("time_s"))

    def run_until(self, time_s: float) -> None:
        while True:
            due_s = min(time_s, self._faults[0].time_s) if self._faults else time_s
            self._task.block(max(self._task.kernel.now_us, 1e6 * due_s))
            if not self._faults or self._faults[0].time_s > time_s:
                return
            self._strike(self._faults.pop(0))

    def _strike(self, fault: Fault) -> None:
        devices = [self._devices[name] for name in fault.motes]
        if fault.kind == "start" and devices[0].powered:
            return
        if fault.kind == "powercut":
            devices[0].on_flash_write = self._fuse(int(fault.variant))
            return
        if fault.kind in ("host", _HOST_BACK):
            self._move_host(fault)
            return
        if fault.kind in ("kill", "reboot"):
            self._controls.power_off(devices[0])
        if fault.kind in ("start", "reboot"):
            self._controls.power_on(devices[0])
        self._disturb(fault, devices)
        self._controls.note(fault)

    def _disturb(self, fault: Fault, devices: list[Device]) -> None:
        until_us = 1e6 * (fault.time_s + fault.duration_s)
        if fault.kind in ("cut", "mend"):
            for pair, link in self._links.items():
                if pair in (fault.motes, fault.motes[::-1]):
                    link.cut = fault.kind == "cut"
        elif fault.kind == "jam":
            for device in devices or self._devices.values():
                device.antenna.jammed_until_us = max(device.antenna.jammed_until_us, until_us)
        elif fault.kind == "pause":
            devices[0].stalled_until_us = until_us
        elif fault.kind == "driver" and (driver := driver_of(devices[0])):
            driver.strike(fault.variant)
        elif fault.kind == "stranger" and self._stranger:
            self._stranger.begin(fault.variant, fault.duration_s)

    def _move_host(self, fault: Fault) -> None:
        if fault.kind == _HOST_BACK:
            self._absences -= 1
            if not self._absences:
                self._controls.plug_host()
        else:
            self._absences += 1
            self._controls.unplug_host(fault.variant == "crash")
            self.plan(replace(fault, kind=_HOST_BACK, time_s=fault.time_s + fault.duration_s))

    def _fuse(self, writes: int) -> Callable[[Device], None]:
        """Reboots a device in the middle of the last of so many writes to its flash."""

        def count(device: Device) -> None:
            nonlocal writes
            writes -= 1
            if not writes:
                device.on_flash_write = None
                self._faults.insert(0, Fault("reboot", device.now_us / 1e6, (device.name,)))
                self._task.wake_at(device.now_us)
                device.block()

        return count
