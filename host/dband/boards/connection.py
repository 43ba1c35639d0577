"""One board for the length of a command: its port, its REPL, and what it turned out to be."""

import math
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from dband.boards import chips, loader, ports
from dband.boards.bench import Bench
from dband.boards.errors import BoardError, PortError
from dband.boards.progress import Report
from dband.boards.repl import Repl

_AFTER_RESET_S = 3.0
_KNOCK_S = 2.0
_LONGEST_SLEEP_S = 600.0
_ONBOARD = Path(__file__).parent / "onboard"


def onboard_source(name: str) -> str:
    return (_ONBOARD / f"{name}.py").read_text("utf-8")


@dataclass(frozen=True)
class Facts:
    chip: str
    mac: str
    micropython: tuple[int, ...] = ()
    mpy_version: int = 0
    unfit: str | None = None
    """Why MicroPython must be installed, if it must."""


class Connection:
    """Holds the port from the first look to the last check, so that nothing else can take it."""

    def __init__(self, port: ports.Port) -> None:
        self.port = port
        self.rom_heard_at = -math.inf
        self._repl: Repl | None = None
        self._stopped = False
        self._in_loader = False

    @property
    def repl(self) -> Repl:
        if self._repl is None:
            self._repl = Repl(ports.open_port(self.port.device))
        return self._repl

    def reconnect(self) -> None:
        """Open the port again after a reset that may have renamed it."""
        self.close()
        self._repl = Repl(ports.reopen(self.port, loader.COME_BACK_S))
        if not ports.is_url(self.port.device):
            self.port = ports.describe(str(self._repl.port.port))

    def close(self) -> None:
        if self._repl is not None:
            ports.close_port(self._repl.port)
        self._repl = None
        self._stopped = False

    def wake(self, bench: Bench, report: Report) -> None:
        """Stop a mote of a network that sleeps: by a reset if there is a line, or as it wakes."""
        port, network = self.port, bench.network
        if not network.sleep or not (
            port.native_usb or bench.last_seen_at(port.device, port.location)
        ):
            return
        if self._knock(_KNOCK_S, report):
            return
        if not port.native_usb:
            ports.pulse_reset(self.repl.port)
        self._knock(2 * min(network.interval_s, _LONGEST_SLEEP_S) + 10, report)

    def _knock(self, wait_s: float, report: Report) -> bool:
        deadline = time.monotonic() + wait_s
        while time.monotonic() < deadline:
            report("waiting for it to wake; pressing RESET is quicker")
            try:
                if self.repl.knock():
                    self._stopped = True
                    return True
            except PortError as error:
                if error.kind != "disconnected":
                    raise
                self.reconnect()
        return False

    def examine(self, report: Report, *, despite_brownout: bool = False) -> Facts:
        """Stop the board's program and ask MicroPython what this is, or failing that the ROM."""
        report("looking for MicroPython")
        try:
            return self.ask_micropython()
        except PortError:
            raise
        except BoardError as error:
            if error.kind == "unrelated" or (error.kind == "brownout" and not despite_brownout):
                raise
            blank = error.kind == "blank"
        # A native USB board put in its loader by the button would need the button again.
        identity = self.ask_rom(report, stay=self.port.native_usb)
        if not (blank or self.port.native_usb or self.port.device.startswith("socket://")):
            # esptool has just reset it. A board that was only stuck must not be erased.
            with suppress(BoardError):
                return self.ask_micropython(_AFTER_RESET_S)
        return Facts(identity.chip, identity.mac, unfit="MicroPython does not answer")

    def ask_micropython(self, wait_s: float | None = None) -> Facts:
        self.repl.enter(wait_s)
        self._stopped = True
        self.repl.run(onboard_source("identify"))
        answer = self.repl.evaluate("identify()")
        chip = chips.name_in(answer["machine"])
        if chip is None and answer["platform"] != "esp32":
            raise BoardError("unrelated", f"not an ESP32 but {answer['machine']}")
        if answer["python"] != "micropython" or answer["address"] is None:
            raise BoardError("silent", "this Python has no Wi-Fi: install MicroPython with --erase")
        version = answer["version"]
        unfit = None
        if version < chips.OLDEST_MICROPYTHON:
            unfit = f"MicroPython {'.'.join(map(str, version))} is too old"
        elif not answer["espnow"]:
            unfit = "this MicroPython has no espnow"
        elif not answer["mounted"]:
            unfit = "the file system is corrupt"
        return Facts(chip or "ESP32", answer["address"].hex(":"), version, answer["mpy"], unfit)

    def ask_rom(self, report: Report, *, stay: bool) -> loader.Identity:
        self.close()
        identity = loader.identify(self.port, report, stay=stay)
        self._in_loader = stay
        self.rom_heard_at = time.monotonic()
        return identity

    def left_loader(self) -> None:
        self._in_loader = False

    def reset(self) -> None:
        self.repl.reset()
        self._stopped = False

    def release(self, report: Report) -> None:
        """Let the board run its program again, whatever was or was not done to it."""
        with suppress(BoardError):
            if self._stopped:
                self.repl.enter(1, soft_reset=False)
                self.reset()
            elif self._in_loader:
                self.ask_rom(report, stay=False)
        self.close()
