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
_TICK_BYTES = 1800  # more than the air carries in one tick, with a frame at either end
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
    __slots__ = (
        "_active", "_completed", "_device", "_dropped", "_fault", "_handed", "_handle_us",
        "_kernel", "_medium", "_peers", "_queued", "_random", "_reader_waits_from_us",
        "_room_bytes", "_sending", "_settings", "_stamp_delay_max_us", "_stored", "last_stamps_ms",
        "ring",
    )  # fmt: skip

    def __init__(self, device: Device, medium: Medium, costs: Costs, rng: random.Random) -> None:
        self._device = device
        self._medium = medium
        self._handle_us = costs.handle_us
        self._stamp_delay_max_us = device.profile.stamp_delay_max_us
        self._random = rng.random
        self._kernel = device.kernel
        self._active = False
        self._settings = {"rxbuf": 526, "timeout_ms": 300_000}
        self.ring: deque[tuple[bytes, bytes, int]] = deque()
        self._room_bytes = 0
        self._peers: dict[bytes, int] = {}
        self._sending = False
        self._reader_waits_from_us = inf
        self._handed: tuple[bytes, bytes, int] | None = None
        self._queued = self._completed = self._stored = self._dropped = 0
        self.last_stamps_ms: dict[bytes, int] = {}
        self._fault = ""

    @property
    def peers_table(self) -> dict[bytes, list[int]]:
        return {address: [_RSSI_DBM, stamp] for address, stamp in self.last_stamps_ms.items()}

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
            self.ring.clear()
            self._peers.clear()
            self._room_bytes = self._settings["rxbuf"] - 2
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
        if sync and self._completed < self._queued:
            self._await_completion()
        if not 0 < len(payload) <= MAX_DATA_LEN:
            raise _error("ARG")
        channel = self._peers.get(mac) if type(mac) is bytes else None
        if channel != 0 or self._fault or not device.wlan["station"]:
            self._check_send(_address(mac))
        self._queued += 1
        self._medium.send(Transmission(device.antenna, payload, self._complete), device.now_us)
        if sync:
            self._await_completion()
        return True

    def _check_send(self, address: bytes) -> None:
        if address not in self._peers:
            raise _error("NOT_FOUND")
        if not self._device.wlan["station"]:
            raise _error("IF")
        if self._peers[address] not in (0, self._device.antenna.channel):
            raise _error("CHAN")
        if self._fault == "nomem":
            self._device.block(self._device.now_us + _NO_MEM_US)
            raise _error("NO_MEM")
        if self._fault == "internal":
            self._fault = ""
            raise _error("INTERNAL")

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
            woken_us = self._kernel.now_us + device.profile.completion_delay_max_us * self._random()
            if woken_us > device.now_us:
                device.now_us = woken_us
            device.wake_us = inf
            self._kernel.ready.append(device)

    def arrive(self, address: bytes, payload: bytes, time_us: float) -> None:
        device = self._device
        draw = self._random
        stamp_ms = device.base_ms + (time_us + self._stamp_delay_max_us * draw()) * device.ms_per_us
        if stamp_ms >= 2.0**31:
            stamp_ms = (stamp_ms + 2.0**31) % 2.0**32 - 2.0**31  # the driver's is a signed word
        self._stored += 1
        # A waiting reader looks when it is called, and then only on each tick.
        if time_us > self._reader_waits_from_us and self._room_bytes > _TICK_BYTES:
            # The ring cannot fill before that tick, so the reader may as well run ahead now.
            self._reader_waits_from_us = inf
            self._handed = address, payload, floor(stamp_ms)
            device.now_us = time_us + (device.tick_origin_us - time_us) % device.tick_us
            self._kernel.ready.append(device)
        elif self._room_bytes < _STORED_BYTES + len(payload):
            self._stored -= 1
            self._dropped += 1
        else:
            self._room_bytes -= _STORED_BYTES + len(payload)
            self.ring.append((address, payload, floor(stamp_ms)))
            if (from_us := self._reader_waits_from_us) < inf:
                self._reader_waits_from_us = inf
                device.wake_at(from_us if time_us <= from_us else device.tick_after(time_us))

    def recvinto(self, inbox: list[Any], timeout_ms: int | None = None, /) -> int:
        device = self._device
        if not self.ring:
            if not self._active:
                raise _error("NOT_INIT")
            if timeout_ms is None:
                timeout_ms = self._settings["timeout_ms"]
            if timeout_ms > 0:
                self._reader_waits_from_us = device.now_us
                due_us = device.now_us + 1000.0 * (timeout_ms - 1)
                if due_us < device.wake_us < due_us + device.tick_us:
                    # The last call's deadline stands. This is `block` without its set-up.
                    kernel = self._kernel
                    kernel.current = task = (
                        kernel.ready.pop() if kernel.ready else kernel.next_task()
                    )
                    task.greenlet.switch()
                    if device.now_us < device.stalled_until_us:
                        device.block(device.stalled_until_us)
                else:
                    device.block(device.tick_after(due_us))
            elif timeout_ms:
                self._reader_waits_from_us = device.now_us
                device.block()
            else:
                device.block(device.now_us)
        frame = self._handed
        if frame:
            self._handed = None
        else:
            self._reader_waits_from_us = inf
            if not self.ring:
                return 0
            frame = self.ring.popleft()
            self._room_bytes += _STORED_BYTES + len(frame[1])
        if self._fault:
            self._fail_to_receive(frame)
        address, payload, stamp_ms = frame
        inbox[0] = address
        inbox[1][:] = payload
        self.last_stamps_ms[address] = stamp_ms
        try:
            device.now_us += self._handle_us[payload[FLAGS_AT]]
        except IndexError:
            device.now_us += self._handle_us[0]
        if len(inbox) >= 4:
            inbox[2] = _RSSI_DBM
            inbox[3] = stamp_ms
        return len(payload)

    def _fail_to_receive(self, frame: tuple[bytes, bytes, int]) -> None:
        if self._fault in ("buffer", "memory"):
            self.ring.appendleft(frame)
            self._room_bytes -= _STORED_BYTES + len(frame[1])
            if self._fault == "buffer":
                raise ValueError("ESPNow.recv(): buffer error")
            self._fault = ""
            raise MemoryError("memory allocation failed")


def module(kernel: Kernel, medium: Medium, costs: Costs, rng: random.Random) -> SimpleNamespace:
    def shared_driver() -> Driver:
        device: Device = kernel.current
        device.driver = device.driver or Driver(device, medium, costs, rng)
        return device.driver

    return SimpleNamespace(ESPNow=shared_driver, MAX_DATA_LEN=MAX_DATA_LEN, ADDR_LEN=6, KEY_LEN=16)
