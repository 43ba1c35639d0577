"""`network`, as far as ESP-NOW needs it, after ports/esp32/network_wlan.c."""

from onboard import clock, link, radio
from onboard.peripherals import Gap as _Gap

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

STA_IF, AP_IF = 0, 1
STAT_IDLE = 1000
_POWER_STEPS = (8, 20, 28, 34, 44, 52, 56, 60, 66, 72, 80)  # In quarters of a dBm.
LAN, PPP, country, hostname, ipconfig, phy_mode = (
    _Gap("network." + name)
    for name in ("LAN", "PPP", "country", "hostname", "ipconfig", "phy_mode")
)
_INVALID = "Wifi Unknown Error 0x0102"


def _require_started() -> None:
    if not radio.interfaces:
        raise OSError("Wifi Not Started")


def _set_channel(channel: int) -> None:
    _require_started()
    if not 1 <= channel <= 11:
        raise RuntimeError(_INVALID)
    radio.channel = channel


def _set_power(power_dbm: float) -> None:
    _require_started()
    quarters = int(4 * power_dbm)
    if not 8 <= quarters <= 84:
        raise RuntimeError(_INVALID)
    radio.quarter_dbm = max(step for step in _POWER_STEPS if step <= quarters)


def _set_power_saving(mode: int) -> None:
    if mode not in (0, 1, 2):
        raise RuntimeError(_INVALID)
    radio.pm = mode


_SETTERS: "dict[str, Callable[[Any], None]]" = {
    "channel": _set_channel,
    "txpower": _set_power,
    "pm": _set_power_saving,
}


def interface_address(interface: int) -> bytes:
    return link.address[:5] + bytes([(link.address[5] + interface) & 0xFF])


class WLAN:
    IF_STA, IF_AP = STA_IF, AP_IF
    PM_NONE, PM_PERFORMANCE, PM_POWERSAVE = 0, 1, 2
    connect, ifconfig, ipconfig = _Gap("WLAN.connect"), _Gap("WLAN.ifconfig"), _Gap("WLAN.ipconfig")

    def __init__(self, interface: int = STA_IF) -> None:
        if interface not in (STA_IF, AP_IF):
            raise ValueError("invalid WLAN interface identifier")
        self._interface = interface

    def active(self, *on: bool) -> bool:
        bit = 1 << self._interface
        if on and bool(on[0]) != bool(radio.interfaces & bit):
            if not radio.interfaces:
                clock.wait_us(link.settings["radio_start_us"])
            radio.interfaces ^= bit
            if not radio.interfaces:
                radio.channel, radio.quarter_dbm = 1, _POWER_STEPS[-1]
            radio.tune()
            clock.wait_for_tick()
        return bool(radio.interfaces & bit)

    def config(self, *names: str, **settings: float) -> object:
        if names and settings:
            raise TypeError("either pos or kw args are allowed")
        if not settings:
            if len(names) != 1:
                raise TypeError("can query only one param")
            return self._setting(names[0])
        for name, value in settings.items():
            if name not in _SETTERS:
                raise ValueError("unknown config param")
            _SETTERS[name](value)
            radio.tune()
        return None

    def _setting(self, name: str) -> object:
        if name == "mac":
            return interface_address(self._interface)
        if name == "pm":
            return radio.pm
        if name == "channel":
            return radio.channel
        if name != "txpower":
            raise ValueError("unknown config param")
        _require_started()
        return radio.quarter_dbm / 4

    def disconnect(self) -> None:
        _require_started()

    def isconnected(self) -> bool:
        return False

    def status(self) -> "int | None":
        return STAT_IDLE if self._interface == STA_IF else None

    def scan(self) -> list[object]:
        if not radio.interfaces & 1 << STA_IF:
            raise OSError("STA must be active")
        return []
