"""The receiving half of the driver: the ring, arrival stamps, and waits that end on a tick."""

import random
from collections import deque
from collections.abc import Callable
from math import floor, inf
from typing import Any, Final

from dband.emulator.core.device import Device
from dband.emulator.core.medium import Link

_STORED_BYTES: Final = 14  # per frame in the ring, besides the payload
_DEFAULT_RING_BYTES: Final = 2968
_TICK_BYTES: Final = 1800  # more than the air carries in one tick, with a frame at either end
_CALL_US: Final = 5.0  # so that a loop that only receives gets somewhere
_WHOLE: Final = slice(None)
_ERRORS = ("NOT_INIT", "ARG", "NO_MEM", "FULL", "NOT_FOUND", "INTERNAL", "EXIST", "IF", "CHAN")

Arrival = tuple[Link, bytearray, int]
"""Whence, what, and the stamp in milliseconds."""


def driver_error(name: str) -> OSError:
    return OSError(-12389 - _ERRORS.index(name), f"ESP_ERR_ESPNOW_{name}")


class Reader:
    __slots__ = (
        "_device", "_dropped", "_fault", "_handed", "_noise", "_ring", "_rng",
        "_room_bytes", "_stored", "_waits_from_us", "is_active", "on_frame", "peers_table",
        "settings",
    )  # fmt: skip

    def __init__(self, device: Device, rng: random.Random) -> None:
        self._device = device
        self._rng = rng
        self._noise = random.Random(device.antenna.address).random
        self._waits_from_us = inf
        self._handed: Arrival | None = None
        self._fault = ""
        self._room_bytes = self._stored = self._dropped = 0
        self._ring: deque[Arrival] = deque()
        self.is_active = False
        self.on_frame: Callable[[], None] | None = None
        self.settings = {"rxbuf": _DEFAULT_RING_BYTES, "timeout_ms": 300_000}
        self.peers_table: dict[bytes, list[int]] = {}

    def require_active(self) -> None:
        if not self.is_active:
            raise driver_error("NOT_INIT")

    def holds_frames(self) -> bool:
        return bool(self._ring)

    def _empty_ring(self) -> None:
        self._ring.clear()
        self._room_bytes = self.settings["rxbuf"] - 2

    def arrive(self, link: Link, payload: bytearray, time_us: float) -> None:
        device = self._device
        stamped_us = time_us + device.profile.stamp_delay_max_us * self._rng.random()
        local_ms = (device.base_us + stamped_us * device.rate) / 1000.0
        if local_ms >= 2.0**31:
            local_ms = (local_ms + 2.0**31) % 2.0**32 - 2.0**31  # the driver's is a signed word
        from_us = self._waits_from_us
        if self._room_bytes < _STORED_BYTES + len(payload):
            self._dropped += 1
            return
        if self.on_frame is not None:
            device.call_at(device.tick_after(time_us), self.on_frame)
        # A waiting reader looks when it is called, and then only on each tick.
        if from_us < time_us < device.call_us - device.tick_us and self._room_bytes > _TICK_BYTES:
            # The ring cannot fill before that tick, so the reader may as well run ahead now.
            self._handed = link, payload, floor(local_ms)
            device.now_us = time_us + (device.tick_origin_us - time_us) % device.tick_us
            device.kernel.ready.append(device)
        else:
            self._ring.append((link, payload, floor(local_ms)))
            self._room_bytes -= _STORED_BYTES + len(payload)
            if from_us < inf:
                looks_us = from_us if time_us <= from_us else device.tick_after(time_us)
                device.wake_at(max(from_us, time_us, min(looks_us, device.call_us)))
        self._stored += 1
        self._waits_from_us = inf

    def recvinto(self, inbox: list[Any], wait_ms: int | None = None, /) -> int:
        device = self._device
        if not self._ring:
            self.require_active()
            self._wait(self.settings["timeout_ms"] if wait_ms is None else wait_ms)
        if arrival := self._handed:
            self._handed = None
        elif self._ring:
            arrival = self._ring.popleft()
            self._room_bytes += _STORED_BYTES + len(arrival[1])
        else:
            return 0
        if self._fault:
            self._fail_to_receive(arrival)
        link, payload, stamp_ms = arrival
        noise_db = device.profile.rssi_noise_db * (2.0 * self._noise() - 1.0)
        rssi_dbm = floor(link.rssi_dbm + noise_db + 0.5)
        if link.address not in self.peers_table:
            device.heap.add_neighbor()
        self.peers_table[link.address] = [rssi_dbm, stamp_ms]
        device.now_us += _CALL_US
        inbox[0] = link.address
        inbox[1][_WHOLE] = payload
        if len(inbox) >= 4:
            inbox[2] = rssi_dbm
            inbox[3] = stamp_ms
        return len(payload)

    def _wait(self, wait_ms: int) -> None:
        """Until a frame is there or the time is up. Below 0, there is no limit."""
        device = self._device
        if not wait_ms:
            device.block(device.now_us + _CALL_US)
            return
        due_us = device.now_us + 1000.0 * (wait_ms - 1) if wait_ms > 0 else inf
        while device.call_us < due_us + device.tick_us:
            end_us = device.tick_after(due_us) if wait_ms > 0 else inf
            self._waits_from_us = device.now_us
            device.block(max(device.now_us, min(device.call_us, end_us)))
            self._waits_from_us = inf
            device.run_calls()
            if self._handed or self._ring or device.now_us >= end_us:
                return
        self._waits_from_us = device.now_us
        if due_us < device.wake_us < due_us + device.tick_us:
            device.give_way()  # the last call's deadline stands
        else:
            device.block(device.tick_after(due_us) if wait_ms > 0 else inf)
        self._waits_from_us = inf

    def _fail_to_receive(self, arrival: Arrival) -> None:
        if self._fault in ("buffer", "memory"):
            self._ring.appendleft(arrival)
            self._room_bytes -= _STORED_BYTES + len(arrival[1])
            if self._fault == "buffer":
                raise ValueError("ESPNow.recv(): buffer error")
            self._fault = ""
            raise MemoryError("memory allocation failed")
