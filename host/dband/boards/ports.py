"""Serial ports, local and remote: finding them, and opening them without resetting the board."""

import errno
import os
import socket
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

import serial
from serial.tools import list_ports

from dband.boards.errors import PortError
from dband.errors import InputError

if TYPE_CHECKING:
    from dband.boards.bench import Bench

BAUD = 115_200
ESPRESSIF_VID = 0x303A
_SILICON_LABS_VID = 0x10C4
_BRIDGES = {
    (_SILICON_LABS_VID, 0xEA60),  # CP210x
    (0x1A86, 0x7523),  # CH340
    (0x1A86, 0x55D3),  # CH343
    (0x1A86, 0x55D4),  # CH9102
    (0x0403, 0x6001),  # FT232R
    (0x0403, 0x6010),  # FT2232
    (0x0403, 0x6015),  # FT231X
}
PSEUDO_TERMINALS = ("/dev/pts/", "/dev/ttys")
_WINDOWS = sys.platform == "win32"

FAILURES: tuple[type[Exception], ...] = (OSError, ValueError)
"""What pyserial raises when a port fails."""
if sys.platform != "win32":
    import termios

    FAILURES += (termios.error,)


@dataclass(frozen=True)
class Port:
    device: str
    """A path, a COM name or a URL."""
    location: str | None = None
    """The USB socket, such as 1-2.3. Serial numbers are no use: cheap bridges share them."""
    vid: int | None = None
    pid: int | None = None

    @property
    def native_usb(self) -> bool:
        """The chip itself is the USB device, so a reset can take the port away."""
        return self.vid == ESPRESSIF_VID


def is_url(device: str) -> bool:
    return "://" in device


def _usb_ports() -> list[Port]:
    found = [
        Port(info.device, info.location, info.vid, info.pid)
        for info in sorted(list_ports.comports())
    ]
    return [port for port in found if port.vid is not None]


def candidates() -> list[Port]:
    """Attached ports whose USB id is one that ESP32 boards use. Opens nothing."""
    return [port for port in _usb_ports() if port.native_usb or (port.vid, port.pid) in _BRIDGES]


def describe(device: str) -> Port:
    """The port with what USB knows of it. Raises InputError for a malformed name."""
    if is_url(device):
        _check_url(device)
        return Port(device)
    if not device.strip() or "\0" in device:
        raise InputError(f"{device!r} is not the name of a port")
    for port in _usb_ports():
        if _identity(port.device) == _identity(device):
            return Port(device, port.location, port.vid, port.pid)
    return Port(device)


def _identity(device: str) -> str:
    if is_url(device):
        return urlsplit(device).netloc
    return device.upper() if _WINDOWS else os.path.realpath(device)


def _check_url(url: str) -> None:
    try:
        parts = urlsplit(url)
        good = parts.scheme in ("rfc2217", "socket") and parts.hostname and parts.port
    except ValueError:
        good = False
    if not good:
        raise InputError("a remote port is rfc2217://HOST:PORT or socket://HOST:PORT", url)


def choose(devices: Sequence[str], bench: "Bench") -> list[Port]:
    """The ports named, in order. With none named: the candidates, and the bench's other ports."""
    if not devices:
        return _discover(bench)
    chosen: dict[str, Port] = {}
    for device in devices:
        port = describe(device)
        if chosen.setdefault(_identity(device), port) is not port:
            raise InputError("this port is given twice", device)
    return list(chosen.values())


def _discover(bench: "Bench") -> list[Port]:
    found = candidates()
    for board in bench.boards.values():
        # A pseudo-terminal's number may by now belong to somebody's shell.
        if board.port and not board.port.startswith(PSEUDO_TERMINALS):
            device = find_again(board.port, board.location)
            found += [describe(device)] if device else []
    unique = {_identity(port.device): port for port in reversed(found)}
    ignored = {_identity(entry) for entry in bench.ignore}
    return [
        port
        for identity, port in reversed(unique.items())
        if identity not in ignored and port.location not in bench.ignore
    ]


def find_again(device: str, location: str | None) -> str | None:
    """What the port is called now, after a replug or a reset, or None while it is away."""
    if location is None:
        return device if is_url(device) or _WINDOWS or Path(device).exists() else None
    attached = _usb_ports()
    same = [port for port in attached if port.location == location]
    # After the colon comes the interface, which can differ between the ROM and MicroPython.
    socket_name = location.partition(":")[0]
    same = same or [p for p in attached if (p.location or "").partition(":")[0] == socket_name]
    if any(_identity(port.device) == _identity(device) for port in same):
        return device
    return same[0].device if same else None


def open_port(device: str, timeout_s: float | None = 0.05) -> serial.Serial:
    """Open a port exclusively, or raise PortError. Reads wait for at most `timeout_s`."""
    if holder := _holder(device):
        raise _busy(holder)
    try:
        return _open(device, timeout_s)
    except FAILURES as error:
        if "option 'control'" in str(error) and "ign_set_control" not in device:
            # ser2net does not acknowledge DTR and RTS for a device that lacks them.
            return open_port(
                device + ("&" if "?" in device else "?") + "ign_set_control", timeout_s
            )
        raise _explain(device, error) from None


def _open(device: str, timeout_s: float | None) -> serial.Serial:
    port = serial.serial_for_url(
        device, baudrate=BAUD, timeout=timeout_s, exclusive=True, do_not_open=True
    )
    # RTS on with DTR off holds an ESP32 in reset. pyserial's default, both on with DTR first,
    # avoids that state, except with the CP210x driver of Windows.
    if _WINDOWS and describe(device).vid == _SILICON_LABS_VID:
        port.dtr = port.rts = False
        port.open()
        port.dtr = True
        port.rts = True
    else:
        port.open()
    if device.startswith("socket://"):
        # The REPL's exchanges are tiny, and each would otherwise wait for a delayed ACK.
        with socket.fromfd(port.fileno(), socket.AF_INET, socket.SOCK_STREAM) as connection:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return port


def pulse_reset(port: serial.Serial) -> None:
    """Through the usual circuit behind a USB bridge. A port without its lines does nothing."""
    with suppress(*FAILURES):
        port.dtr, port.rts = False, True
        time.sleep(0.1)
        port.rts = False


def close_port(port: serial.Serial) -> None:
    """Close a port, even an unplugged one. RTS falls before DTR, or the board would reset."""
    with suppress(*FAILURES):
        port.rts = False
        port.dtr = False
    with suppress(OSError):
        port.close()


@contextmanager
def opened(device: str, timeout_s: float | None = 0.05) -> Iterator[serial.Serial]:
    port = open_port(device, timeout_s)
    try:
        yield port
    finally:
        close_port(port)


def reopen(port: Port, wait_s: float) -> serial.Serial:
    """Open a port that a reset may have taken away and renamed. Its `port` is the new name."""
    deadline = time.monotonic() + wait_s
    while True:
        device = find_again(port.device, port.location)
        try:
            if device is None:
                raise PortError("missing", "the port did not come back: press RESET, or replug it")
            return open_port(device)
        except PortError:
            # A new device is briefly busy or forbidden while the system sets it up.
            if time.monotonic() >= deadline:
                raise
        time.sleep(0.1)


def _holder(device: str) -> str | None:
    """Another program that has the port open. Many terminals take no lock; Linux can tell."""
    target = _identity(device)
    if not target.startswith("/dev/") or target.startswith(PSEUDO_TERMINALS):
        return None  # Whatever serves a pseudo-terminal holds it open too.
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if any(str(fd.readlink()) == target for fd in (process / "fd").iterdir()):
                return f"{(process / 'comm').read_text().strip()} (process {process.name})"
    return None


def _busy(holder: str) -> PortError:
    return PortError("busy", f"port busy: close {holder}, then try again")


def _explain(device: str, error: Exception) -> PortError:
    if is_url(device):
        cause = str(error).rpartition(f"{device}: ")[2]
        return PortError(
            "unreachable",
            f"cannot connect ({cause}): check that the server runs and has no other client",
        )
    code = getattr(error, "errno", None)
    if code in (errno.EBUSY, errno.EAGAIN) or (_WINDOWS and "PermissionError" in str(error)):
        return _busy("the terminal, IDE or dband command that has it open")
    if code in (errno.EACCES, errno.EPERM):
        return PortError(
            "permission",
            "no permission: join the port's group (sudo usermod -aG dialout $USER; "
            "uucp on Arch), then log in again",
        )
    if code == errno.ENOENT or "FileNotFoundError" in str(error):
        return PortError("missing", "no such port: check the cable; `dband boards` lists ports")
    return PortError("missing", f"not a working serial port ({error})")
