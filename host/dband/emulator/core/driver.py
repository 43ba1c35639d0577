"""The native part of `espnow` as MicroPython 1.29 has it, with the faults that users report.

mypyc ignores `/`, so arguments that a board refuses by keyword are not named as in MicroPython's
manual.
"""

import random
from math import inf
from typing import Any, Final

from dband.emulator.core.device import TICK_US, Device
from dband.emulator.core.medium import Medium, Transmission
from dband.emulator.core.meter import LIGHT_SLEEP
from dband.emulator.core.reader import Reader, driver_error

MAX_DATA_LEN: Final = 1470
FAULTS: Final = ("buffer", "deaf", "internal", "memory", "nomem", "timeout")
_SEND_TIMEOUT_US: Final = 100_000.0
_NO_MEM_US: Final = 2_000_000
_ETIMEDOUT: Final = 116

Peer = tuple[bytes, bytes, int, int, bool]
"""Address, key, channel, interface, and whether to encrypt."""


def as_address(value: Any) -> bytes:
    address = bytes(memoryview(value))
    if len(address) != 6:
        raise ValueError("invalid buffer length")
    return address


def is_unicast(address: bytes) -> bool:
    return not address[0] & 1


class Driver(Reader):
    __slots__ = ("_completed", "_failed", "_medium", "_queued", "_sending", "peers")

    def __init__(self, device: Device, medium: Medium, rng: random.Random) -> None:
        super().__init__(device, rng)
        self._medium = medium
        self._sending = False
        self._queued = self._completed = self._failed = 0
        self.peers: dict[bytes, Peer] = {}

    def strike(self, fault: str) -> None:
        """One of FAULTS. `internal` and `memory` strike once, the rest until deactivation."""
        self._fault = fault
        self.attach()

    def attach(self) -> None:
        """Listen to the antenna if nothing prevents it."""
        hears = self.is_active and self._fault != "deaf" and self._device.wlan["station"]
        is_awake = self._device.meter.state != LIGHT_SLEEP
        self._device.antenna.listener = self if hears and is_awake else None

    def active(self, flag: Any = None) -> bool:
        if flag is not None and bool(flag) != self.is_active:
            self.is_active = bool(flag)
            self._empty_ring()
            self.peers.clear()
            self._queued = self._completed
            if not flag:
                self.on_frame = None
            self.strike("")
        return self.is_active

    def stats(self) -> tuple[int, int, int, int, int]:
        return self._queued, self._completed, self._failed, self._stored, self._dropped

    def send(self, peer: Any, message: Any = None, waits: Any = True, /) -> bool:
        """False if it waited, and a unicast went unanswered."""
        self.require_active()
        if message is None:
            peer, message = None, peer
        payload = message.encode() if isinstance(message, str) else b"" + message
        waits = waits is None or waits
        if waits and self._completed < self._queued:
            self._await_completion()
        if not 0 < len(payload) <= MAX_DATA_LEN:
            raise driver_error("ARG")
        failed = self._failed
        if peer is not None:
            self._queue(peer if type(peer) is bytes else as_address(peer), payload)
        elif addresses := [address for address in self.peers if is_unicast(address)]:
            for address in addresses:
                self._queue(address, payload)
        else:
            raise driver_error("NOT_FOUND")
        if waits:
            self._await_completion()
        return self._failed == failed

    def _queue(self, address: bytes, payload: bytes) -> None:
        device = self._device
        if address not in self.peers:
            as_address(address)
            raise driver_error("NOT_FOUND")
        _, _, channel, interface, _ = self.peers[address]
        if not device.wlan["ap" if interface else "station"]:
            raise driver_error("IF")
        if channel and channel != device.antenna.channel:
            raise driver_error("CHAN")
        if self._fault == "nomem":
            device.block(device.now_us + _NO_MEM_US)
            raise driver_error("NO_MEM")
        if self._fault == "internal":
            self._fault = ""
            raise driver_error("INTERNAL")
        self._queued += 1
        target = address if is_unicast(address) else None
        transmission = Transmission(device.antenna, payload, self._complete, target)
        self._medium.send(transmission, device.now_us)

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

    def _complete(self, succeeded: bool) -> None:
        if self._fault == "timeout" or self._completed >= self._queued:
            return
        self._completed += 1
        self._failed += not succeeded
        device = self._device
        if self._sending and self._completed == self._queued and driver_of(device) is self:
            self._sending = False
            kernel, delay_us = device.kernel, device.profile.completion_delay_max_us
            woken_us = kernel.now_us + delay_us * self._rng.random()
            if woken_us > device.now_us:
                device.now_us = woken_us
            device.wake_us = inf
            kernel.ready.append(device)


def driver_of(device: Device) -> Driver | None:
    """None until the device has used `espnow`."""
    driver: Driver | None = device.parts.get(Driver)
    return driver
