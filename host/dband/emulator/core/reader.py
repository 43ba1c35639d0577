"""The receiving half of the driver: the ring, arrival stamps, and waits that end on a tick.

Most frames find their mote waiting for one. These skip the ring and go straight into its inbox.
"""

import random
from collections import deque
from math import floor, inf
from typing import Any, Final

from dband.emulator.core.costs import Costs
from dband.emulator.core.device import Device
from dband.emulator.core.kernel import Kernel
from dband.emulator.profile import Profile

_STORED_BYTES: Final = 13  # per frame in the ring, besides the payload
_TICK_BYTES: Final = 1800  # more than the air carries in one tick, with a frame at either end
_RSSI_DBM: Final = -60
_WHOLE: Final = slice(None)
_ERRORS: Final = (
    "NOT_INIT",
    "ARG",
    "NO_MEM",
    "FULL",
    "NOT_FOUND",
    "INTERNAL",
    "EXIST",
    "IF",
    "CHAN",
)


def driver_error(name: str) -> OSError:
    return OSError(-12389 - _ERRORS.index(name), f"ESP_ERR_ESPNOW_{name}")


class Reader:
    __slots__ = (
        "_active", "_device", "_dropped", "_fault", "_handed_bytes", "_inbox", "_room_bytes",
        "_settings", "_stored", "_waits_from_us", "last_stamps_ms", "ring",
    )  # fmt: skip

    def __init__(self, device: Device) -> None:
        self._device = device
        self._active = False
        self._fault = ""
        self._settings = {"rxbuf": 526, "timeout_ms": 300_000}
        self.ring: deque[tuple[bytes, bytearray, int, float]] = deque()
        self._room_bytes = self._stored = self._dropped = self._handed_bytes = 0
        self._waits_from_us = inf
        self._inbox: list[Any] | None = None  # set while frames may skip the ring
        self.last_stamps_ms: dict[bytes, int] = {}

    @property
    def peers_table(self) -> dict[bytes, list[int]]:
        return {address: [_RSSI_DBM, stamp] for address, stamp in self.last_stamps_ms.items()}

    def use_ring(self) -> None:
        """Call on any change that may keep the mote from taking its next frame at once."""
        self._inbox = None

    def _may_skip_ring(self, inbox: list[Any]) -> bool:
        # A frame handed over early frees its room early, which must not save another from loss.
        is_roomy = self._room_bytes > _TICK_BYTES
        is_stalled = self._device.now_us < self._device.stalled_until_us
        if self._active and is_roomy and len(inbox) >= 4 and not (self._fault or is_stalled):
            self._inbox = inbox
        else:
            self._inbox = None
        return self._inbox is inbox

    def recvinto(self, inbox: list[Any], wait_ms: int | None = None, /) -> int:
        if inbox is not self._inbox:
            if self.ring:
                return self._take(inbox)
            if not self._may_skip_ring(inbox) and not self._active:
                raise driver_error("NOT_INIT")
        device = self._device
        if wait_ms is None:
            wait_ms = self._settings["timeout_ms"]
        if wait_ms > 0:
            self._waits_from_us = device.now_us
            due_us = device.now_us + 1000.0 * (wait_ms - 1)
            if due_us < device.wake_us < due_us + device.tick_us:
                # The last call's deadline stands. This is `block` without its set-up.
                kernel = device.kernel
                kernel.current = task = kernel.ready.pop() if kernel.ready else kernel.next_task()
                task.greenlet.switch()
            else:
                device.block(device.tick_after(due_us))
        elif wait_ms:
            self._waits_from_us = device.now_us
            device.block()
        else:
            device.block(device.now_us)
        if length := self._handed_bytes:
            self._handed_bytes = 0
            return length
        self._waits_from_us = inf
        if device.now_us < device.stalled_until_us:
            device.block(device.stalled_until_us)
        return self._take(inbox) if self.ring else 0

    def _store(self, frame: tuple[bytes, bytearray, int, float], time_us: float) -> None:
        size = _STORED_BYTES + len(frame[1])
        if self._room_bytes < size:
            self._dropped += 1
            return
        self._stored += 1
        self._room_bytes -= size
        self.ring.append(frame)
        self._inbox = None
        if (from_us := self._waits_from_us) < inf:
            self._waits_from_us = inf
            device = self._device
            device.wake_at(from_us if time_us <= from_us else device.tick_after(time_us))

    def _take(self, inbox: list[Any]) -> int:
        if self._fault == "buffer":
            raise ValueError("ESPNow.recv(): buffer error")
        if self._fault == "memory":
            self._fault = ""
            raise MemoryError("memory allocation failed")
        address, payload, stamp_ms, handle_us = self.ring.popleft()
        self._room_bytes += _STORED_BYTES + len(payload)
        self._device.now_us += handle_us
        self.last_stamps_ms[address] = stamp_ms
        inbox[0] = address
        inbox[1][_WHOLE] = payload
        if len(inbox) >= 4:
            inbox[2:4] = _RSSI_DBM, stamp_ms
        return len(payload)


class Courier:
    """Takes each frame to the drivers that have received it."""

    def __init__(self, kernel: Kernel, profile: Profile, costs: Costs, rng: random.Random) -> None:
        self._kernel = kernel
        self._stamp_delay_max_us = profile.stamp_delay_max_us
        self._costs = costs
        self._random = rng.random

    def deliver(self, readers: list[Reader], address: bytes, frame: bytes) -> None:
        time_us, ready, draw = self._kernel.now_us, self._kernel.ready, self._random
        delay_us, handle_us = self._stamp_delay_max_us, self._costs.handle_us(frame)
        payload, length = bytearray(frame), len(frame)  # a bytearray is the quicker to copy from
        for reader in readers:
            device, inbox = reader._device, reader._inbox
            local_ms = device.base_ms + (time_us + delay_us * draw()) * device.ms_per_us
            if local_ms >= 2.0**31:
                local_ms = (local_ms + 2.0**31) % 2.0**32 - 2.0**31  # the driver's is a signed word
            if inbox is None or time_us <= reader._waits_from_us:
                reader._store((address, payload, floor(local_ms), handle_us), time_us)
                continue
            inbox[0] = address
            inbox[1][_WHOLE] = payload
            inbox[2] = _RSSI_DBM
            inbox[3] = reader.last_stamps_ms[address] = floor(local_ms)
            reader._stored += 1
            reader._handed_bytes = length
            reader._waits_from_us = inf
            # A waiting reader looks only on each tick. It may as well run ahead from there now.
            device.now_us = time_us + (device.tick_origin_us - time_us) % device.tick_us + handle_us
            ready.append(device)
