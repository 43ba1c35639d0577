"""`network`: just enough of the Wi-Fi interfaces to enforce their start-up order."""

from types import SimpleNamespace
from typing import Any

from dband.emulator.device import Device
from dband.emulator.kernel import Kernel

_START_US = 30_000
_ALLOWED = {"channel": (1, 11), "txpower": (2, 21), "pm": (0, 2)}


class _Interface:
    PM_NONE, PM_PERFORMANCE, PM_POWERSAVE = range(3)

    def __init__(self, device: Device, name: str) -> None:
        self._device = device
        self._name = name
        for key, value in {
            "station": False,
            "ap": False,
            "channel": 1,
            "pm": 1,
            "txpower": 20,
        }.items():
            device.wlan.setdefault(key, value)

    def active(self, flag: Any = None) -> bool:
        device, wlan = self._device, self._device.wlan
        if flag is not None and bool(flag) != wlan[self._name]:
            wlan[self._name] = bool(flag)
            wlan["channel"] = 1
            device.block(device.tick_after(device.now_us + (_START_US if flag else 0)))
        return bool(wlan[self._name])

    def config(self, name: str | None = None, /, **settings: float) -> Any:
        wlan = self._device.wlan
        if not {*settings, name} <= {*_ALLOWED, "mac", None}:
            raise ValueError("unknown config param")
        for key, value in settings.items():
            if key != "pm" and not (wlan["station"] or wlan["ap"]):
                raise OSError("Wifi Not Started")
            if not _ALLOWED[key][0] <= value <= _ALLOWED[key][1]:
                raise RuntimeError("Wifi Unknown Error 0x0102")
            wlan[key] = value
        return self._device.antenna.address if name == "mac" else name and wlan[name]


def module(kernel: Kernel) -> SimpleNamespace:
    def interface(number: int = 0) -> _Interface:
        return _Interface(kernel.current, ("station", "ap")[number])

    return SimpleNamespace(WLAN=interface, STA_IF=0, AP_IF=1)
