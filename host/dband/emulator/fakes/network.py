"""`network`: just enough of the Wi-Fi interfaces to enforce their start-up order."""

from types import SimpleNamespace
from typing import Any

from dband.emulator.core.device import Device
from dband.emulator.core.driver import driver_of
from dband.emulator.core.kernel import Kernel

_START_US = 30_000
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


def module(kernel: Kernel) -> SimpleNamespace:
    class WLAN:
        IF_STA, IF_AP = range(2)
        PM_NONE, PM_PERFORMANCE, PM_POWERSAVE = range(3)

        def __init__(self, interface: int = 0) -> None:
            if interface not in (0, 1):
                raise ValueError("invalid WLAN interface identifier")
            self._device: Device = kernel.current
            self._name = ("station", "ap")[interface]

        def active(self, flag: Any = None) -> bool:
            device, wlan = self._device, self._device.wlan
            if flag is not None and bool(flag) != wlan[self._name]:
                wlan[self._name] = bool(flag)
                if not (wlan["station"] or wlan["ap"]):
                    device.antenna.channel = 1
                if driver := driver_of(device):
                    driver.attach()
                device.block(device.tick_after(device.now_us + (_START_US if flag else 0)))
            return bool(wlan[self._name])

        def config(self, name: str | None = None, /, **settings: float) -> Any:
            if not {*settings, name} <= {*_ALLOWED, "mac", None}:
                raise ValueError("unknown config param")
            for key, value in settings.items():
                _configure(self._device, key, value)
            antenna = self._device.antenna
            values = {**self._device.wlan, "mac": antenna.address, "channel": antenna.channel}
            return values[name] if name else None

    return SimpleNamespace(WLAN=WLAN, STA_IF=0, AP_IF=1)
