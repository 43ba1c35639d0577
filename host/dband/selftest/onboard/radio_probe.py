"""Times bursts of broadcasts. Listeners need not run meanwhile: the ring stamps each arrival."""

import gc
import random
import struct
import sys
import time

import espnow
import machine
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
        self._radio = espnow.ESPNow()
        self._channel, self._txpower_dbm = channel, txpower_dbm
        self._ring_bytes = 2 * frames * (size + _STORED_OVERHEAD)
        network.WLAN(network.AP_IF).active(False)
        self._stop()
        self._start()
        self._token = token
        self._frames = frames
        self._frame: Any = bytearray(size)  # The stubs let `send` take only bytes.
        self._inbox: list[Any] = [None, bytearray(espnow.MAX_DATA_LEN), 0, 0]

    def _stop(self) -> None:
        self._radio.active(False)
        network.WLAN(network.STA_IF).active(False)

    def _start(self) -> None:
        station = network.WLAN(network.STA_IF)
        station.active(True)
        station.config(channel=self._channel)
        station.config(pm=station.PM_NONE)
        if self._txpower_dbm is not None:
            station.config(txpower=self._txpower_dbm)
        self._radio.config(rxbuf=self._ring_bytes)
        self._radio.active(True)
        self._radio.add_peer(_BROADCAST)

    def is_virtual(self) -> bool:
        return sys.maxsize >= 1 << 31  # no ESP32 has 64 bits

    def nap(self, duration_ms: int) -> tuple[int, int]:
        """How long the radio takes to stop and to start. In between is a light sleep, unless 0."""
        time.sleep_ms(20)  # for the serial port to empty
        before_us = time.ticks_us()
        self._stop()
        stop_us = time.ticks_diff(time.ticks_us(), before_us)
        if duration_ms:
            machine.lightsleep(duration_ms)
        before_us = time.ticks_us()
        self._start()
        return stop_us, time.ticks_diff(time.ticks_us(), before_us)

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
