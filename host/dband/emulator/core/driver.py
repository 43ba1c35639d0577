"""`espnow.ESPNow` as MicroPython 1.24 to 1.28 has it, with the faults that users report.

Only the calls that broadcast firmware needs are here. mypyc ignores `/`, so arguments that a board
refuses by keyword are not named as in MicroPython's manual.
"""

import errno
import random
from math import inf
from typing import Any, Final

from dband.emulator.core.costs import Costs
from dband.emulator.core.device import TICK_US, Device
from dband.emulator.core.medium import Medium, Transmission
from dband.emulator.core.reader import Reader, driver_error

MAX_DATA_LEN: Final = 250
FAULTS: Final = ("buffer", "deaf", "internal", "memory", "nomem", "timeout")
_MAX_PEERS: Final = 20
_SEND_TIMEOUT_US: Final = 100_000.0
_NO_MEM_US: Final = 2_000_000
_ETIMEDOUT: Final = 116


def _address(value: Any) -> bytes:
    address = bytes(memoryview(value))
    if len(address) != 6:
        raise ValueError("invalid buffer length")
    return address


class Driver(Reader):
    __slots__ = ("_completed", "_medium", "_peers", "_queued", "_sending")

    def __init__(self, device: Device, medium: Medium, costs: Costs, rng: random.Random) -> None:
        super().__init__(device, costs, rng)
        self._medium = medium
        self._peers: dict[bytes, int] = {}
        self._sending = False
        self._queued = self._completed = 0

    def strike(self, fault: str) -> None:
        """One of FAULTS. `internal` and `memory` strike once, the rest until deactivation."""
        self._fault = fault
        self.attach()

    def attach(self) -> None:
        """Listen to the antenna if nothing prevents it."""
        hears = self._active and self._fault != "deaf" and self._device.wlan["station"]
        self._device.antenna.listener = self if hears else None

    def active(self, flag: Any = None) -> bool:
        if flag is not None and bool(flag) != self._active:
            self._active = bool(flag)
            self._empty_ring()
            self._peers.clear()
            self._queued = self._completed
            self.strike("")
        return self._active

    def config(self, name: str | None = None, /, **settings: int) -> int | None:
        if not settings.keys() <= {"rxbuf", "timeout_ms", "rate"}:
            raise TypeError("extra keyword arguments given")
        if "rate" in settings and not self._device.wlan["station"]:
            raise OSError(errno.ENOENT)
        self._settings.update(settings)
        if name not in (None, "rxbuf", "timeout_ms"):
            raise ValueError("unknown config param")
        return self._settings[name] if name else None

    def add_peer(self, mac: Any, lmk: Any = None, channel: int = 0) -> None:
        if not self._active:
            raise driver_error("NOT_INIT")
        if _address(mac) in self._peers:
            raise driver_error("EXIST")
        if len(self._peers) == _MAX_PEERS:
            raise driver_error("FULL")
        self._peers[_address(mac)] = channel

    def stats(self) -> tuple[int, int, int, int, int]:
        return self._queued, self._completed, 0, self._stored, self._dropped

    def send(self, peer: Any, message: Any, waits: Any = True, /) -> bool:
        device = self._device
        if not self._active:
            raise driver_error("NOT_INIT")
        payload = message.encode() if isinstance(message, str) else b"" + message
        waits = waits is None or waits
        if waits and self._completed < self._queued:
            self._await_completion()
        if not 0 < len(payload) <= MAX_DATA_LEN:
            raise driver_error("ARG")
        channel = self._peers.get(peer) if type(peer) is bytes else None
        if channel != 0 or self._fault or not device.wlan["station"]:
            self._check_send(_address(peer))
        self._queued += 1
        self._medium.send(Transmission(device.antenna, payload, self._complete), device.now_us)
        if waits:
            self._await_completion()
        return True

    def _check_send(self, address: bytes) -> None:
        if address not in self._peers:
            raise driver_error("NOT_FOUND")
        if not self._device.wlan["station"]:
            raise driver_error("IF")
        if self._peers[address] not in (0, self._device.antenna.channel):
            raise driver_error("CHAN")
        if self._fault == "nomem":
            self._device.block(self._device.now_us + _NO_MEM_US)
            raise driver_error("NO_MEM")
        if self._fault == "internal":
            self._fault = ""
            raise driver_error("INTERNAL")

    def _await_completion(self) -> None:
        device = self._device
        start_us = device.now_us
        self._sending = True
        device.block(start_us + _SEND_TIMEOUT_US)
        if self._sending:
            self._sending = False
            raise OSError(_ETIMEDOUT)
        if device.now_us - start_us > TICK_US:
            device.now_us = device.tick_after(device.now_us)

    def _complete(self) -> None:
        if self._fault == "timeout" or self._completed >= self._queued:
            return
        self._completed += 1
        device = self._device
        if self._sending and self._completed == self._queued and device.driver is self:
            self._sending = False
            kernel, delay_us = device.kernel, device.profile.completion_delay_max_us
            woken_us = kernel.now_us + delay_us * self._rng.random()
            if woken_us > device.now_us:
                device.now_us = woken_us
            device.wake_us = inf
            kernel.ready.append(device)
