"""`espnow` as MicroPython 1.24 to 1.28 has it, with the faults that users report.

Only the calls that broadcast firmware needs are here.
"""

import errno
import random
from collections import deque
from math import floor, inf
from types import SimpleNamespace
from typing import Any

from dband.emulator.costs import FLAGS_AT, Costs
from dband.emulator.device import TICK_US, Device
from dband.emulator.kernel import Kernel
from dband.emulator.medium import Medium, Transmission

MAX_DATA_LEN = 250
FAULTS = ("buffer", "deaf", "internal", "memory", "nomem", "timeout")
_STORED_BYTES = 13  # per frame in the ring, besides the payload
_MAX_PEERS = 20
_SEND_TIMEOUT_US = 100_000.0
_NO_MEM_US = 2_000_000
_ETIMEDOUT = 116
_RSSI_DBM = -60
_ERRORS = ("NOT_INIT", "ARG", "NO_MEM", "FULL", "NOT_FOUND", "INTERNAL", "EXIST", "IF", "CHAN")


def _error(name: str) -> OSError:
    return OSError(-12389 - _ERRORS.index(name), f"ESP_ERR_ESPNOW_{name}")


def _address(value: Any) -> bytes:
    address = bytes(memoryview(value))
    if len(address) != 6:
        raise ValueError("invalid buffer length")
    return address


class Driver:
    def __init__(self, device: Device, medium: Medium, costs: Costs, rng: random.Random) -> None:
        self._device = device
        self._medium = medium
        self._handle_us = costs.handle_us
        self._stamp_delay_max_us = device.profile.stamp_delay_max_us
        self._rng = rng
        self._active = False
        self._settings = {"rxbuf": 526, "timeout_ms": 300_000}
        self._ring: deque[tuple[bytes, bytes, int]] = deque()
        self._room_bytes = 0
        self._peers: dict[bytes, int] = {}
        self._receiving = self._sending = False
        self._queued = self._completed = self._stored = self._dropped = 0
        self.peers_table: dict[bytes, list[int]] = {}
        self.fault = ""
        """One of FAULTS. `internal` and `memory` strike once, the rest until deactivation."""

    def active(self, flag: Any = None) -> bool:
        if flag is not None and bool(flag) != self._active:
            self._active = bool(flag)
            self._ring.clear()
            self._peers.clear()
            self._room_bytes = self._settings["rxbuf"] - 2
            self._queued = self._completed
            self.fault = ""
            self._device.antenna.listener = self if flag else None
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
            raise _error("NOT_INIT")
        if _address(mac) in self._peers:
            raise _error("EXIST")
        if len(self._peers) == _MAX_PEERS:
            raise _error("FULL")
        self._peers[_address(mac)] = channel

    def stats(self) -> tuple[int, int, int, int, int]:
        return self._queued, self._completed, 0, self._stored, self._dropped

    def send(self, mac: Any, message: Any, sync: Any = True, /) -> bool:
        device = self._device
        if not self._active:
            raise _error("NOT_INIT")
        payload = message.encode() if isinstance(message, str) else bytes(memoryview(message))
        sync = sync is None or sync
        if sync:
            self._await_completion()
        self._check_send(_address(mac), payload)
        self._queued += 1
        self._medium.send(Transmission(device.antenna, payload, self._complete), device.now_us)
        if sync:
            self._await_completion()
        return True

    def _check_send(self, address: bytes, payload: bytes) -> None:
        wlan = self._device.wlan
        if not 0 < len(payload) <= MAX_DATA_LEN:
            raise _error("ARG")
        if address not in self._peers:
            raise _error("NOT_FOUND")
        if not wlan["station"]:
            raise _error("IF")
        if self._peers[address] not in (0, self._device.antenna.channel):
            raise _error("CHAN")
        if self.fault == "nomem":
            self._device.block(self._device.now_us + _NO_MEM_US)
            raise _error("NO_MEM")
        if self.fault == "internal":
            self.fault = ""
            raise _error("INTERNAL")

    def _await_completion(self) -> None:
        device = self._device
        if self._completed >= self._queued:
            return
        start_us = device.now_us
        self._sending = True
        device.block(start_us + _SEND_TIMEOUT_US)
        self._sending = False
        if self._completed < self._queued:
            raise OSError(_ETIMEDOUT)
        if device.now_us - start_us > TICK_US:
            device.now_us = device.tick_after(device.now_us)

    def _complete(self) -> None:
        device = self._device
        if self.fault == "timeout" or self._completed >= self._queued:
            return
        self._completed += 1
        if self._sending and self._completed == self._queued and device.driver is self:
            delay_us = device.profile.completion_delay_max_us * self._rng.random()
            device.wake_at(max(device.now_us, device.kernel.now_us + delay_us))

    def arrive(self, address: bytes, payload: bytes, time_us: float) -> None:
        device = self._device
        if self.fault == "deaf" or not device.wlan["station"]:
            return
        room_bytes = self._room_bytes - _STORED_BYTES - len(payload)
        if room_bytes < 0:
            self._dropped += 1
            return
        self._room_bytes = room_bytes
        self._stored += 1
        stamped_us = time_us + self._stamp_delay_max_us * self._rng.random()
        stamp_ms = floor((device.base_us + stamped_us * device.rate) * 0.001)
        if stamp_ms >= 2**31:
            stamp_ms = (stamp_ms + 2**31) % 2**32 - 2**31  # the driver's count is a signed word
        self._ring.append((address, payload, stamp_ms))
        if self._receiving:
            self._receiving = False
            # The reader looks when it is called, and then only on each tick.
            wake_us = device.now_us if time_us <= device.now_us else device.tick_after(time_us)
            if wake_us < device.wake_us:
                device.wake_at(wake_us)

    def recvinto(self, inbox: list[Any], timeout_ms: int | None = None, /) -> int:
        device, ring = self._device, self._ring
        if not ring:
            if not self._active:
                raise _error("NOT_INIT")
            if timeout_ms is None:
                timeout_ms = self._settings["timeout_ms"]
            if timeout_ms > 0:
                self._receiving = True
                device.block(device.tick_after(device.now_us + 1000.0 * (timeout_ms - 1)))
            else:
                self._receiving = timeout_ms < 0
                device.block(inf if timeout_ms else device.now_us)
            if not ring:
                self._receiving = False
                return 0
        if self.fault:
            if self.fault == "buffer":
                raise ValueError("ESPNow.recv(): buffer error")
            if self.fault == "memory":
                self.fault = ""
                raise MemoryError("memory allocation failed")
        address, payload, stamp_ms = ring.popleft()
        length = len(payload)
        self._room_bytes += _STORED_BYTES + length
        device.now_us += self._handle_us[payload[FLAGS_AT] if length > FLAGS_AT else 0]
        inbox[0] = address
        inbox[1][:] = payload
        self.peers_table[address] = [_RSSI_DBM, stamp_ms]
        if len(inbox) >= 4:
            inbox[2], inbox[3] = _RSSI_DBM, stamp_ms
        return length


def module(kernel: Kernel, medium: Medium, costs: Costs, rng: random.Random) -> SimpleNamespace:
    def shared_driver() -> Driver:
        device: Device = kernel.current
        device.driver = device.driver or Driver(device, medium, costs, rng)
        return device.driver

    return SimpleNamespace(ESPNow=shared_driver, MAX_DATA_LEN=MAX_DATA_LEN, ADDR_LEN=6, KEY_LEN=16)
