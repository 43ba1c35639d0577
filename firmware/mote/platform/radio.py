"""ESP-NOW broadcasts, and restarting a driver that has failed or gone deaf."""

import gc

import espnow
import network
from micropython import const

from mote.platform import ticks
from mote.platform.board import Board
from mote.platform.config import Config
from mote.platform.log import Log
from mote.platform.tunables import DEAF_MS, LONGEST_DEAF_MS, RADIO_TRIES, RING_BYTES, SEND_TIMEOUTS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_ETIMEDOUT = const(116)
_BROADCAST = b"\xff" * 6


class RadioError(Exception):
    """The radio does not start, and only a reset can help."""


class Radio:
    def __init__(self, config: Config, board: Board, log: Log) -> None:
        self._config = config
        self._board = board
        self._log = log
        self._off_ms = 0  # in all
        self._stopped_ms: int | None = None  # in uptime
        self._driver: Any = espnow.ESPNow()
        # receive(inbox, timeout_ms) gives the next frame's length, and ends waits on a 10 ms tick.
        # It fills the inbox with the sender's address, the frame, its RSSI and its arrival time.
        self.receive = self._driver.recvinto
        # The module's own buffer for `recv`, of up to 1.5 kB, would otherwise lie idle.
        spare = getattr(self._driver, "_data", None)
        self.inbox: list[Any] = [None, spare[1] if spare else bytearray(espnow.MAX_DATA_LEN), 0, 0]
        self.address = b""
        self.settings = ""  # as read back, in the fields of a `hello` line
        self.restarts = 0
        self._deaf_ms = DEAF_MS
        self._heard = self._timeouts = 0
        self._heard_ms = log.now_ms

    def stop(self) -> None:
        self._driver.active(False)
        network.WLAN(network.STA_IF).active(False)
        self._stopped_ms = self._board.uptime_ms()

    def on_ms(self) -> int:
        return (self._stopped_ms or self._board.uptime_ms()) - self._off_ms

    def start(self) -> None:
        self._off_ms = self._board.uptime_ms() - self.on_ms() if self._stopped_ms else self._off_ms
        self._stopped_ms = None
        for _ in range(RADIO_TRIES):
            try:
                self._start()
                self._heard_ms = self._log.now_ms
                return
            except (OSError, RuntimeError) as error:
                self._log.error("radio", repr(error))
                gc.collect()
        raise RadioError

    def _start(self) -> None:
        """Start afresh, since a soft reset leaves Wi-Fi as it was."""
        config, driver = self._config, self._driver
        driver.active(False)
        network.WLAN(network.AP_IF).active(False)
        station = network.WLAN(network.STA_IF)
        station.active(False)
        station.active(True)
        station.config(channel=config.channel)
        station.config(pm=station.PM_NONE)
        if config.txpower_dbm is not None:
            station.config(txpower=config.txpower_dbm)
        driver.config(rxbuf=RING_BYTES)
        driver.active(True)
        driver.add_peer(_BROADCAST)
        self.address = station.config("mac")
        self.settings = "channel=%d pm=%d" % (station.config("channel"), station.config("pm"))

    def restart(self, why: str) -> None:
        self.restarts += 1
        if why:
            self._log.error("radio", why)
        self.start()

    def watch(self, heard: int, least_ms: int, now_ms: int) -> None:
        """A starved driver stops receiving without a word. `heard` counts frames."""
        if heard != self._heard or self._stopped_ms:
            self._heard, self._heard_ms, self._deaf_ms = heard, now_ms, DEAF_MS
        elif ticks.diff(now_ms, self._heard_ms) > max(self._deaf_ms, least_ms):
            is_news = self._deaf_ms == DEAF_MS and heard
            self._deaf_ms = min(2 * self._deaf_ms, LONGEST_DEAF_MS)
            self.restart("nothing heard; restarting" if is_news else "")

    def send(self, frame: bytearray) -> bool:
        """Returns when the frame has left the antenna."""
        try:
            self._driver.send(_BROADCAST, frame, True)
        except OSError as error:
            self._timeouts += 1
            if error.args[0] != _ETIMEDOUT or self._timeouts >= SEND_TIMEOUTS:
                self._timeouts = 0
                self.restart(repr(error))
            return False
        self._timeouts = 0
        return True

    def overflows(self) -> int:
        return self._driver.stats()[4]

    def senders(self) -> int:
        """The driver remembers every sender, ours or not, until a reset."""
        return len(self._driver.peers_table)
