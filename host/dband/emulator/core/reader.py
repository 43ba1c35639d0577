"""The receiving half of the driver: the ring, arrival stamps, and waits that end on a tick."""

import random
from collections import deque
from math import floor, inf
from typing import Any, Final

from dband.emulator.core.costs import Costs
from dband.emulator.core.device import Device
from dband.emulator.core.medium import Link

_STORED_BYTES: Final = 13  # per frame in the ring, besides the payload
_TICK_BYTES: Final = 1800  # more than the air carries in one tick, with a frame at either end
_RSSI_DBM: Final = -60
_WHOLE: Final = slice(None)
_ERRORS = ("NOT_INIT", "ARG", "NO_MEM", "FULL", "NOT_FOUND", "INTERNAL", "EXIST", "IF", "CHAN")

Arrival = tuple[Link, bytearray, int]
"""Whence, what, and the stamp in milliseconds."""


def driver_error(name: str) -> OSError:
    return OSError(-12389 - _ERRORS.index(name), f"ESP_ERR_ESPNOW_{name}")


class Reader:
    __slots__ = (
        "_active", "_costs", "_device", "_dropped", "_fault", "_handed", "_ring", "_rng",
        "_room_bytes", "_settings", "_stamp_delay_max_us", "_stored", "_waits_from_us", "held",
        "senders",
    )  # fmt: skip

    def __init__(self, device: Device, costs: Costs, rng: random.Random) -> None:
        self._device = device
        self._costs = costs
        self._rng = rng
        self._stamp_delay_max_us = device.profile.stamp_delay_max_us
        self._waits_from_us = inf
        self._handed: Arrival | None = None
        self._active = False
        self._fault = ""
        self.held = self._room_bytes = self._stored = self._dropped = 0
        self._ring: deque[Arrival] = deque()
        self._settings = {"rxbuf": 526, "timeout_ms": 300_000}
        self.senders: dict[bytes, Link] = {}

    @property
    def peers_table(self) -> dict[bytes, list[int]]:
        return {address: [_RSSI_DBM, link.stamp_ms] for address, link in self.senders.items()}

    def _empty_ring(self) -> None:
        self._ring.clear()
        self.held, self._room_bytes = 0, self._settings["rxbuf"] - 2

    def arrive(self, link: Link, payload: bytearray, time_us: float) -> None:
        device = self._device
        stamped_us = time_us + self._stamp_delay_max_us * self._rng.random()
        local_ms = device.base_ms + stamped_us * device.ms_per_us
        if local_ms >= 2.0**31:
            local_ms = (local_ms + 2.0**31) % 2.0**32 - 2.0**31  # the driver's is a signed word
        from_us = self._waits_from_us
        # A waiting reader looks when it is called, and then only on each tick.
        if time_us > from_us and self._room_bytes > _TICK_BYTES:
            # The ring cannot fill before that tick, so the reader may as well run ahead now.
            self._handed = link, payload, floor(local_ms)
            device.now_us = time_us + (device.tick_origin_us - time_us) % device.tick_us
            device.kernel.ready.append(device)
        elif self._room_bytes < _STORED_BYTES + len(payload):
            self._dropped += 1
            return
        else:
            self._ring.append((link, payload, floor(local_ms)))
            self.held += 1
            self._room_bytes -= _STORED_BYTES + len(payload)
            if from_us < inf:
                device.wake_at(from_us if time_us <= from_us else device.tick_after(time_us))
        self._stored += 1
        self._waits_from_us = inf

    def recvinto(self, inbox: list[Any], wait_ms: int | None = None, /) -> int:
        device = self._device
        if not self.held:
            if not self._active:
                raise driver_error("NOT_INIT")
            if wait_ms is None:
                wait_ms = self._settings["timeout_ms"]
            if wait_ms > 0:
                self._waits_from_us = device.now_us
                due_us = device.now_us + 1000.0 * (wait_ms - 1)
                if due_us < device.wake_us < due_us + device.tick_us:
                    device.give_way()  # the last call's deadline stands
                else:
                    device.block(device.tick_after(due_us))
            elif wait_ms:
                self._waits_from_us = device.now_us
                device.block()
            else:
                device.block(device.now_us)
        if arrival := self._handed:
            self._handed = None
        else:
            self._waits_from_us = inf
            if not self.held:
                return 0
            arrival = self._ring.popleft()
            self.held -= 1
            self._room_bytes += _STORED_BYTES + len(arrival[1])
        if self._fault:
            self._fail_to_receive(arrival)
        link, payload, stamp_ms = arrival
        if link.known_to is not self:
            self._enter(link)
        link.stamp_ms = stamp_ms
        device.now_us += self._costs.handle_us(payload)
        inbox[0] = link.address
        inbox[1][_WHOLE] = payload
        if len(inbox) >= 4:
            inbox[2] = _RSSI_DBM
            inbox[3] = stamp_ms
        return len(payload)

    def _enter(self, link: Link) -> None:
        if known := self.senders.get(link.address):
            known.known_to = None  # a stranger may send under a mote's address
        link.known_to, self.senders[link.address] = self, link

    def _fail_to_receive(self, arrival: Arrival) -> None:
        if self._fault in ("buffer", "memory"):
            self._ring.appendleft(arrival)
            self.held += 1
            self._room_bytes -= _STORED_BYTES + len(arrival[1])
            if self._fault == "buffer":
                raise ValueError("ESPNow.recv(): buffer error")
            self._fault = ""
            raise MemoryError("memory allocation failed")
