"""`network`: just enough of the Wi-Fi interfaces to enforce their start-up order."""

from types import ModuleType
from typing import Any

from dband.emulator.core.device import Device
from dband.emulator.core.driver import driver_of
from dband.emulator.core.kernel import Kernel
from dband.emulator.core.meter import AWAKE, RADIO_ON
from dband.emulator.fakes.gaps import not_imitated, stand_in

_ALLOWED = {"channel": (1, 11), "txpower": (2, 21), "pm": (0, 2)}
_POWER_STEPS_DBM = (2, 5, 7, 8.5, 11, 13, 14, 15, 16.5, 18, 20)


def _configure(device: Device, key: str, value: float) -> None:
    if key != "pm" and not (device.wlan["station"] or device.wlan["ap"]):
        raise OSError("Wifi Not Started")
    if not _ALLOWED[key][0] <= value <= _ALLOWED[key][1]:
        raise RuntimeError("Wifi Unknown Error 0x0102")
    if key == "channel":
        device.antenna.channel = int(value)
    elif key == "txpower":
        device.wlan[key] = max(step for step in _POWER_STEPS_DBM if step <= value)
    else:
        device.wlan[key] = value


def _switch(device: Device, interface: str, is_on: bool) -> None:
    device.wlan[interface] = is_on
    if driver := driver_of(device):
        driver.attach()


def _start(device: Device, interface: str) -> None:
    """The radio draws its current from the call on, and hears from the return."""
    device.block(device.now_us)
    device.meter.enter(RADIO_ON, device.now_us)
    device.block(device.tick_after(device.now_us + device.profile.radio_start_us))
    _switch(device, interface, True)


def _stop(device: Device, interface: str) -> None:
    device.block(device.now_us)
    _switch(device, interface, False)
    device.block(device.tick_after(device.now_us + device.profile.radio_stop_us))
    if not (device.wlan["station"] or device.wlan["ap"]):
        device.meter.enter(AWAKE, device.now_us)
        device.antenna.channel, device.wlan["txpower"] = 1, _POWER_STEPS_DBM[-1]


def module(kernel: Kernel) -> ModuleType:
    class WLAN:
        IF_STA, IF_AP = range(2)
        PM_NONE, PM_PERFORMANCE, PM_POWERSAVE = range(3)

        def __init__(self, interface: int = 0) -> None:
            if interface not in (0, 1):
                raise ValueError("invalid WLAN interface identifier")
            self._device: Device = kernel.current
            self._name = ("station", "ap")[interface]

        def active(self, flag: Any = None) -> bool:
            if flag is not None and bool(flag) != self._device.wlan[self._name]:
                (_start if flag else _stop)(self._device, self._name)
            return bool(self._device.wlan[self._name])

        def config(self, name: str | None = None, /, **settings: float) -> Any:
            if not {*settings, name} <= {*_ALLOWED, "mac", None}:
                raise ValueError("unknown config param")
            for key, value in settings.items():
                _configure(self._device, key, value)
            antenna = self._device.antenna
            values = {**self._device.wlan, "mac": antenna.address, "channel": antenna.channel}
            return values[name] if name else None

        def isconnected(self) -> bool:
            return False

        def disconnect(self) -> None:
            """There is no access point to leave."""

        def __getattr__(self, name: str) -> Any:
            if name in ("connect", "ifconfig", "ipconfig", "scan", "status"):
                raise not_imitated(f"WLAN.{name}")
            raise AttributeError(f"'WLAN' object has no attribute '{name}'")

    lacks = ["LAN", "PPP", "country", "hostname", "ipconfig", "phy_mode"]
    return stand_in("network", lacks, WLAN=WLAN, STA_IF=0, AP_IF=1)
