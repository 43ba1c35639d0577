"""Running code on a board, through mpremote's raw-REPL transport.

mpremote opens its own port, tries once to enter the REPL, can wait for ever and prints to
standard output when it fails. Here its transport gets a port that is already open and stays
open, a deadline on every read, and further tries.
"""

import ast
import base64
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import serial
from mpremote.transport import TransportError, TransportExecError
from mpremote.transport_serial import SerialTransport

from dband.boards import ports, symptoms
from dband.boards.errors import BoardError, PortError

ENTER_S = 8.0
"""Long enough for a board that opening the port has reset, and for a slow boot.py."""
_REPLY_S = 10.0
_SOFT_RESET_S = 6.0
_WRITE_S = 2.0
_TRY_S = 0.4  # Short, to catch a board between two crashes.
_KEPT_BYTES = 8192
_CHUNK_BYTES = 1536
_KNOCK_S = 0.02  # A sleeping mote hears its console only while it is awake, which can be brief.
# An app's watchdog outlives the app and cannot be stopped, but it can be given half a day.
_CALM_WATCHDOG = """\
import sys
if sys.platform == "esp32":
    import machine
    machine.WDT(timeout=43200000)
"""


class _Silence(TransportError):  # type: ignore[misc]
    pass


class _Line:
    """What the transport needs of a port. A read gives all that was asked for, or raises."""

    def __init__(self, port: serial.Serial) -> None:
        self._port = port
        self._unread = bytearray()
        self.heard = bytearray()

    def write(self, data: bytes) -> None:
        # Native USB takes no more once its program stops reading. RFC 2217 has no such timeout.
        if self._port.write_timeout is None and not str(self._port.port).startswith("rfc2217:"):
            self._port.write_timeout = _WRITE_S
        try:
            self._port.write(data)
        except serial.SerialTimeoutException:
            self._port.reset_output_buffer()  # Or closing the port would wait for it too.
            raise _Silence from None

    def inWaiting(self) -> int:
        if not self._unread and self._port.in_waiting:
            self._receive()
        return len(self._unread)

    def read(self, size: int, wait_s: float = _REPLY_S) -> bytes:
        deadline = time.monotonic() + wait_s
        while len(self._unread) < size:
            if not self._receive() and time.monotonic() >= deadline:
                raise _Silence
        data = bytes(self._unread[:size])
        del self._unread[:size]
        return data

    def read_some(self) -> bytes:
        self._receive()
        return self.read(len(self._unread))

    def _receive(self) -> bool:
        data = self._port.read(self._port.in_waiting or 1)
        self._unread += data
        self.heard += data
        del self.heard[:-_KEPT_BYTES]
        return bool(data)


class _Transport(SerialTransport):  # type: ignore[misc]
    def __init__(self, line: _Line) -> None:
        self.serial = line
        self.in_raw_repl = self.mounted = self.is_pty = False
        self.use_raw_paste = True

    def read_until(
        self,
        min_num_bytes: int,
        ending: bytes,
        timeout: float = _REPLY_S,
        data_consumer: None = None,
        timeout_overall: float | None = None,
    ) -> bytes:
        deadline = time.monotonic() + (timeout_overall or timeout)
        data = bytearray()
        while not data.endswith(ending):
            if time.monotonic() >= deadline and len(data) > _KEPT_BYTES:
                raise _Silence  # It talks and talks, but not to us.
            data += self.serial.read(1, deadline - time.monotonic())
        return bytes(data)


class Repl:
    """The raw REPL of the board on an open port. Every failure is a BoardError."""

    def __init__(self, port: serial.Serial) -> None:
        self.port = port
        self._line = _Line(port)
        self._transport = _Transport(self._line)

    def enter(self, wait_s: float | None = None, *, soft_reset: bool = True) -> None:
        """Stop the board's program. The soft reset frees its memory and does not run main.py."""
        deadline = time.monotonic() + (ENTER_S if wait_s is None else wait_s)
        self._line.heard.clear()
        with self._translated():
            self._interrupt(deadline)
            self._transport.exec_raw(_CALM_WATCHDOG, timeout=_REPLY_S)
            if soft_reset:
                try:
                    self._transport.enter_raw_repl(soft_reset=True, timeout_overall=_SOFT_RESET_S)
                except TransportError:  # It runs boot.py, which may never return.
                    self._interrupt(time.monotonic() + _REPLY_S)

    def knock(self) -> bool:
        """Try once to stop a mote that may be asleep. True once it has given a prompt."""
        with self._translated(), suppress(_Silence):
            self._line.write(b"\x03\x02")  # Ctrl-B, should it be in the raw REPL.
            time.sleep(_KNOCK_S)
            self._line.read(self._line.inWaiting())
        return b">>> " in self._line.heard

    def _interrupt(self, deadline: float) -> None:
        while True:
            with suppress(TransportError):
                self._transport.enter_raw_repl(soft_reset=False, timeout_overall=_TRY_S)
                self._synchronize()
                self._line.heard.clear()  # What it said before does not explain later trouble.
                return
            if time.monotonic() >= deadline or symptoms.is_bootloader(self._line.heard):
                raise symptoms.diagnose(self._line.heard) or BoardError(
                    "silent", "MicroPython does not answer: press RESET and try again"
                )

    def _synchronize(self) -> None:
        """Read past the banners that answer earlier tries, up to a prompt known to be the last."""
        token = b"%d" % time.monotonic_ns()
        self._line.write(b"print('%s')\x04" % token)
        self._transport.read_until(1, b"OK" + token, timeout_overall=_WRITE_S)
        self._transport.follow(_REPLY_S)

    def run(self, code: str, timeout_s: float = _REPLY_S) -> str:
        """Run code to its end and return what it printed."""
        with self._translated():
            output, traceback = self._transport.exec_raw(code, timeout=timeout_s)
            if traceback:
                raise TransportExecError(output, traceback.decode(errors="replace"))
        return str(output.decode(errors="replace"))

    def evaluate(self, expression: str, timeout_s: float = _REPLY_S) -> Any:
        """The value of an expression made of literals. Driver messages around it are skipped."""
        output = self.run(f"print('\\n=' + repr({expression}))", timeout_s)
        try:
            return ast.literal_eval(output.rpartition("\n=")[2].partition("\n")[0].strip())
        except (SyntaxError, ValueError):
            raise BoardError("garbled", "garbled answer: try another cable or hub") from None

    def start(self, code: str) -> None:
        """Start code and leave it running. `read` gives what it prints."""
        with self._translated():
            self._transport.exec_raw_no_follow(code)

    def read(self) -> bytes:
        """Whatever has arrived, after at most the port's own timeout."""
        with self._translated():
            return self._line.read_some()

    def type_line(self, text: str) -> None:
        """Send a line to the program that is running."""
        with self._translated():
            self._line.write(text.encode() + b"\r")

    def write_file(
        self, path: str, data: bytes, progress: Callable[[int, int], None] | None = None
    ) -> None:
        # mpremote's own copy sends bytes as escapes, which triples the length of bytecode.
        self.run(f"from binascii import a2b_base64\n_file = open({path!r}, 'wb')")
        for start in range(0, len(data), _CHUNK_BYTES):
            chunk = data[start : start + _CHUNK_BYTES]
            self.run(f"_file.write(a2b_base64({base64.b64encode(chunk)!r}))")
            if progress:
                progress(start + len(chunk), len(data))
        self.run("_file.close()")

    def reset(self) -> None:
        """Hard reset: a soft one from the raw REPL would not run main.py."""
        # The pause lets the acknowledgement out before native USB goes away.
        self.start("import time, machine\ntime.sleep_ms(100)\nmachine.reset()")

    @contextmanager
    def _translated(self) -> Iterator[None]:
        try:
            yield
        except TransportExecError as error:
            raise _raised_on_board(error.error_output) from None
        except TransportError:
            raise symptoms.diagnose(self._line.heard) or BoardError(
                "silent", "the board stopped answering: check cable and power, and run again"
            ) from None
        except ports.FAILURES:
            raise symptoms.diagnose(self._line.heard) or PortError(
                "disconnected", "the port went away: check cable and power, and run again"
            ) from None


def _raised_on_board(traceback: str) -> BoardError:
    last_line = traceback.strip().rpartition("\n")[2]
    if last_line.endswith(("ENOSPC", "OSError: 28")):
        return BoardError("full", "the board's file system is full: delete files, or use --erase")
    return BoardError("exception", f"the board raised {last_line}")


@contextmanager
def session(device: str, *, soft_reset: bool = True) -> Iterator[Repl]:
    """Stop the board on `device`, lend its REPL, and restart it afterwards."""
    with ports.opened(device) as port:
        repl = Repl(port)
        repl.enter(soft_reset=soft_reset)
        try:
            yield repl
        finally:
            with suppress(BoardError):
                repl.enter(_TRY_S, soft_reset=False)
                repl.reset()
