"""The only module that touches the hardware: radio, clocks and serial port."""

import select
import sys
import time

import espnow
import machine
import network
from micropython import const

from mote.platform import ticks

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from mote.platform.config import Config

_MASK = const(0x3FFFFFFF)
_BROADCAST = b"\xff" * 6
_RING_BYTES = const(2200)  # eight full frames: what arrives while one long turn is prepared
_FIFO_BYTES = const(120)  # the UART's 128, less room for carriage returns
_BYTE_US = const(87)
_STALL_US = const(50_000)
_STALL_REST_MS = const(20_000)


class Board:
    def __init__(self) -> None:
        self.address = b""
        self.now_us: Callable[[], int] = time.ticks_us  # type: ignore[assignment]
        self.now_ms: Callable[[], int] = time.ticks_ms  # type: ignore[assignment]
        self.sleep_us = time.sleep_us
        self.reset = machine.reset
        self._radio: Any = None
        # receive(inbox, timeout_ms) gives the next frame's length, and ends waits on a 10 ms tick.
        # It fills the inbox with the sender's address, the frame, its RSSI and its arrival time.
        self.receive: Any = None
        self.inbox: list[Any] = [None, bytearray(espnow.MAX_DATA_LEN), 0, 0]
        self._fifo_bytes = 0
        self._printed_ms = self.now_ms()
        self._resting = False
        self._keyboard = select.poll()
        self._keyboard.register(sys.stdin, select.POLLIN)

    def start_radio(self, config: "Config") -> str:
        """Start afresh, since a soft reset leaves Wi-Fi as it was. Describes the result."""
        radio = self._radio = espnow.ESPNow()
        self.receive = radio.recvinto
        radio.active(False)
        network.WLAN(network.AP_IF).active(False)
        station = network.WLAN(network.STA_IF)
        station.active(False)
        station.active(True)
        station.config(channel=config.channel)
        station.config(pm=station.PM_NONE)
        if config.txpower_dbm is not None:
            station.config(txpower=config.txpower_dbm)
        radio.config(rxbuf=_RING_BYTES)
        radio.active(True)
        radio.add_peer(_BROADCAST)
        self.address = station.config("mac")
        return "channel=%d pm=%d cause=%d" % (
            station.config("channel"),
            station.config("pm"),
            machine.reset_cause(),
        )

    def send(self, frame: bytearray) -> None:
        """Returns when the frame has left the antenna."""
        self._radio.send(_BROADCAST, frame, True)

    def overflows(self) -> int:
        return self._radio.stats()[4]

    def senders(self) -> int:
        """The driver remembers every sender, ours or not, until a reset."""
        return len(self._radio.peers_table)

    def serial_room(self, now_ms: int) -> int:
        """How many characters can be printed without blocking."""
        idle_ms = (now_ms - self._printed_ms) & _MASK
        if self._resting and idle_ms < _STALL_REST_MS:
            return 0
        drained = min(idle_ms - 1, 20) * 1000 // _BYTE_US
        return _FIFO_BYTES - max(0, self._fifo_bytes - max(0, drained))

    def print(self, text: str) -> None:
        self._resting = False
        self._fifo_bytes = _FIFO_BYTES - self.serial_room(self.now_ms()) + len(text) + 1
        start_us = self.now_us()
        sys.stdout.write(text)
        # Native USB blocks for up to 500 ms when nobody reads. Slots matter more than lines.
        self._resting = ticks.diff(self.now_us(), start_us) > _STALL_US
        self._printed_ms = self.now_ms()

    def typed(self) -> bytes:
        """The next byte of console input, if there is one."""
        if self._keyboard.poll(0):
            return sys.stdin.buffer.read(1) or b""
        return b""
