"""Times bursts of broadcasts. Listeners need not run meanwhile: the ring stamps each arrival."""

import gc
import random
import struct
import time

import espnow
import network

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_BROADCAST = b"\xff" * 6
_HEADER = "<IHH"  # this test's token, sender, frame number
_MASK = 0x3FFFFFFF
_STORED_OVERHEAD = 14


class Probe:
    def __init__(
        self, token: int, channel: int, txpower_dbm: "float | None", frames: int, size: int
    ) -> None:
        network.WLAN(network.AP_IF).active(False)
        station = network.WLAN(network.STA_IF)
        station.active(False)
        station.active(True)
        station.config(channel=channel)
        station.config(pm=station.PM_NONE)
        if txpower_dbm is not None:
            station.config(txpower=txpower_dbm)
        self._radio = espnow.ESPNow()
        self._radio.config(rxbuf=2 * frames * (size + _STORED_OVERHEAD))
        self._radio.active(True)
        self._radio.add_peer(_BROADCAST)
        self._token = token
        self._frames = frames
        self._frame: Any = bytearray(size)  # The stubs let `send` take only bytes.
        self._inbox: list[Any] = [None, bytearray(espnow.MAX_DATA_LEN), 0, 0]

    def burst(self, sender: int, first: int) -> list[tuple[int, object]]:
        """For each frame: how long the call took, and ticks_us at its end. -1 for a timeout."""
        times: list[tuple[int, object]] = [(-1, -1)] * self._frames
        gc.collect()
        for index in range(self._frames):
            struct.pack_into(_HEADER, self._frame, 0, self._token, sender, first + index & 0xFFFF)
            # Uneven gaps, so that the whole-millisecond arrival stamps err evenly.
            time.sleep_us(random.randint(3000, 9000))
            called_us = time.ticks_us()
            try:
                self._radio.send(_BROADCAST, self._frame, True)
            except OSError as error:
                if len(error.args) != 1:
                    raise
                continue
            ended_us = time.ticks_us()
            times[index] = (time.ticks_diff(ended_us, called_us), ended_us)
        return times

    def drain(self) -> list[tuple[int, int, int]]:
        """Sender, number and arrival stamp of each frame of this test."""
        heard = []
        while length := self._radio.recvinto(self._inbox, 0):
            if length == len(self._frame):
                token, sender, number = struct.unpack_from(_HEADER, self._inbox[1])
                if token == self._token:
                    heard.append((sender, number, self._inbox[3] & _MASK))
        return heard

    def overflows(self) -> int:
        return self._radio.stats()[4]
