"""One virtual board as the bench sees it: a process that is replaced at every reset."""

import asyncio
import json
import signal
import socket
import struct
import subprocess
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dband import devices
from dband.emulator.profile import Profile
from dband.virtual import interpreter
from dband.virtual.onboard import wire
from dband.virtual.terminal import Terminal

_WIFI_AT_BOOT = (0, 1, 1, 80)  # No interface, channel 1, modem sleep, 20 dBm.
_SOCKET_BUFFER_BYTES = 1 << 20
_ROM_LINES = "ets Jul 29 2019 12:21:46\r\n\r\nrst:{},boot:0x13 (SPI_FAST_FLASH_BOOT)\r\n"
_ROM_CAUSES = {
    wire.PWRON_RESET: "0x1 (POWERON_RESET)",
    wire.HARD_RESET: "0xc (SW_CPU_RESET)",
    wire.WDT_RESET: "0xc (SW_CPU_RESET)",
    wire.DEEPSLEEP_RESET: "0x5 (DEEPSLEEP_RESET)",
}
_FROZEN_FOLDER = Path(devices.__file__).parent / "onboard"


@dataclass(frozen=True)
class Hardware:
    name: str
    address: bytes
    folder: Path
    heap_kb: int
    drift_ppm: float
    uptime_s: float
    """What the clock reads after a hard reset."""
    sleep_ppm: float
    """The error of the clock that runs during sleep."""
    wiring: Path
    """Holds `Devices.wiring` as JSON."""
    start_us: int
    """When the scripts begin, on `interpreter.now_us`."""


def _datagram_pair() -> tuple[socket.socket, socket.socket]:
    pair = socket.socketpair(type=socket.SOCK_DGRAM)
    for end in pair:
        end.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SOCKET_BUFFER_BYTES)
        end.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _SOCKET_BUFFER_BYTES)
    pair[0].setblocking(False)
    return pair


class Board:
    def __init__(
        self,
        hardware: Hardware,
        on_send: Callable[["Board", int, bytes, bytes], tuple[int, bool]],
        listening: dict[str, int],
    ) -> None:
        self.hardware = hardware
        self.terminal = Terminal(self._interrupt)
        self.is_up = self.has_started = False
        self._on_send = on_send
        self._listening = listening
        self._loop = asyncio.get_running_loop()
        self._process: subprocess.Popen[bytes] | None = None
        self._wifi = _WIFI_AT_BOOT
        self._boot_us = 0
        self._retained: dict[str, Any] = {}
        self._alarm: asyncio.TimerHandle | None = None  # the watchdog, or the end of deep sleep

    @property
    def channel(self) -> int:
        return self._wifi[1]

    @property
    def has_crashed(self) -> bool:
        return self._process is not None and self._process.poll() is not None

    def reset(self, cause: int = wire.PWRON_RESET, raw_repl: bool = False) -> None:
        self._stop()
        self.terminal.relay_output()
        if cause != wire.SOFT_RESET:
            self._set_alarm(None)
            self._retained.pop("gained_us", None)
            self.terminal.show(_ROM_LINES.format(_ROM_CAUSES[cause]).encode())
            self._wifi = _WIFI_AT_BOOT
            self._boot_us = interpreter.now_us() - round(1e6 * self.hardware.uptime_s)
        if cause == wire.DEEPSLEEP_RESET:
            self.terminal.discard_input()
        self._start(cause, raw_repl)

    def _start(self, cause: int, raw_repl: bool) -> None:
        hardware = self.hardware
        self._driver, driver = _datagram_pair()
        self._air, air = _datagram_pair()
        air.setblocking(False)
        terminal = self.terminal
        with driver, air:
            fds = {"driver_fd": driver.fileno(), "air_fd": air.fileno()}
            fds["serial_fd"] = terminal.serial
            settings = {
                "address": hardware.address.hex(),
                "folder": str(hardware.folder),
                "drift_ppb": round(1000 * hardware.drift_ppm),
                "boot_us": self._boot_us,
                "reset_cause": cause,
                "raw_repl": raw_repl,
                "wifi": self._wifi,
                "retained": self._retained,
                "sleep_ppb": round(1000 * hardware.sleep_ppm),
                "radio_start_us": round(Profile.radio_start_us),
                "start_us": hardware.start_us,
                "wiring": str(hardware.wiring),
                "frozen": str(_FROZEN_FOLDER),
                **fds,
            }
            self._process = interpreter.start(
                settings, hardware.heap_kb, terminal.stdin, terminal.stdout, [*fds.values()]
            )
        self._loop.add_reader(self._driver, self._serve)

    def close(self) -> None:
        self._set_alarm(None)
        self._stop()
        self.terminal.close()

    def receive(self, at_us: int, sender: bytes, rssi_dbm: int, payload: bytes) -> None:
        header = struct.pack(wire.FRAME_FORMAT, at_us, sender, rssi_dbm, len(payload))
        with suppress(OSError):  # It has stopped reading, and its ring overflowed long ago.
            self._air.send(header + payload.ljust(wire.MAX_PAYLOAD, b"\0"))

    def _stop(self) -> None:
        self.is_up = False
        self._listening.pop(self.hardware.name, None)
        if self._process:
            self._process.kill()
            self._process.wait()
            self._process = None
            self._loop.remove_reader(self._driver)
            self._driver.close()
            self._air.close()

    def _set_alarm(self, delay_us: int | None, cause: int = wire.WDT_RESET) -> None:
        if self._alarm:
            self._alarm.cancel()
        if delay_us is not None:
            self._alarm = self._loop.call_later(delay_us / 1e6, self.reset, cause)

    def _on_reset(self, message: bytes) -> None:
        _, cause, raw_repl, wake_us = struct.unpack(wire.RESET_FORMAT, message)
        if cause == wire.DEEPSLEEP_RESET:
            self._stop()
            self._set_alarm(wake_us - interpreter.now_us(), cause)
        else:
            self.reset(cause, bool(raw_repl))

    def _interrupt(self) -> None:
        if self._process and self.is_up:
            self._process.send_signal(signal.SIGINT)

    def _serve(self) -> None:
        try:
            message = self._driver.recv(wire.MAX_MESSAGE)
        except OSError:
            return
        if message[0] == wire.SEND:
            _, number, at_us, destination = struct.unpack_from(wire.SEND_FORMAT, message)
            payload = message[struct.calcsize(wire.SEND_FORMAT) :]
            done_us, success = self._on_send(self, at_us, destination, payload)
            with suppress(OSError):
                self._driver.send(struct.pack(wire.DONE_FORMAT, number, done_us, success))
        elif message[0] == wire.TUNE:
            _, interfaces, channel, pm, power, espnow = struct.unpack(wire.TUNE_FORMAT, message)
            self._wifi = (interfaces, channel, pm, power)
            self._listening.pop(self.hardware.name, None)
            if interfaces and espnow:
                self._listening[self.hardware.name] = channel
        elif message[0] == wire.RESET:
            self._on_reset(message)
        elif message[0] == wire.WATCHDOG:
            self._set_alarm(struct.unpack(wire.WATCHDOG_FORMAT, message)[1])
        elif message[0] == wire.RETAIN:
            self._retained |= json.loads(message[1:])
        else:
            self.is_up = self.has_started = True
