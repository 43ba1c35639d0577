"""One thread per port, which does nothing but read: a board with native USB stalls if unread."""

import queue
import re
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Literal, NamedTuple

import serial

from dband.boards import ports
from dband.boards.errors import PortError
from dband.runs.lines import MAX_LINE_BYTES

PROMPT = b">>> "
RETRY_S = 0.5
REMOTE_SILENCE_S = 75.0
"""A mote prints every 30 s. A remote host that loses power closes no connection."""
_GATHER_S = 0.02  # Between reads, so that a busy port costs one wake-up for several lines.
_WRITE_TIMEOUT_S = 0.2
_PSEUDO_TERMINAL = re.compile(r"/dev/(pts/|ttys)\d+")


class News(NamedTuple):
    time_s: float
    reader: "Reader"
    kind: Literal["opened", "lines", "closed", "failed"]
    lines: list[bytes]


class Reader:
    def __init__(
        self, port: ports.Port, inbox: "queue.Queue[News]", clock: Callable[[], float]
    ) -> None:
        self.port = port
        self.is_open = False
        self.error: PortError | None = None
        """Why the last attempt to open the port failed."""
        self.dropped_lines = 0
        self.is_hurried = False
        """Whether lines are wanted at once, at the cost of more wake-ups."""
        self._inbox = inbox
        self._clock = clock
        self._outbox: deque[bytes] = deque(maxlen=64)
        self._connection: serial.Serial | None = None
        self._waking = threading.Lock()
        self._partial = b""
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name=port.device, daemon=True)
        self._thread.start()

    def type_line(self, text: str) -> None:
        if not self.is_open:
            return
        self._outbox.append(text.encode() + b"\r")
        with self._waking, suppress(OSError):  # only local ports can be woken from a read
            getattr(self._connection, "cancel_read", lambda: None)()

    def stop(self) -> None:
        self._stopping.set()

    def join(self, timeout_s: float) -> None:
        self._thread.join(timeout_s)

    def _run(self) -> None:
        while True:
            if connection := self._open():
                try:
                    self._connection = connection
                    self._follow(connection)
                finally:
                    with self._waking:
                        self._connection = None
                    ports.close_port(connection)
            # A pseudo-terminal never comes back. Its name may, as somebody's shell.
            if _PSEUDO_TERMINAL.fullmatch(self.port.device) and not self._was_busy():
                return
            if self._stopping.wait(RETRY_S):
                return

    def _was_busy(self) -> bool:
        return self.error is not None and self.error.kind == "busy"

    def _open(self) -> serial.Serial | None:
        device = ports.find_again(self.port.device, self.port.location)
        if device is None and self.port.location:
            return None  # Whatever has its old name now sits in another socket.
        try:
            connection = ports.open_port(device or self.port.device)
        except PortError as error:
            is_news = self.error is None or self.error.kind != error.kind
            self.error = error
            if is_news:
                self._tell("failed")
            return None
        if device and device != self.port.device:
            self.port = ports.describe(device)
        self.error = None
        return connection

    def _follow(self, connection: serial.Serial) -> None:
        self._outbox.clear()
        self.is_open = True
        self._tell("opened")
        try:
            self._relay(connection)
        except OSError:
            self._take(_stranded(connection))
        if self._partial and not (self._stopping.is_set() and self._partial.startswith(b"db1")):
            self._take(b"\n")
        if not self._stopping.is_set():
            self.is_open = False
            self._tell("closed")

    def _relay(self, connection: serial.Serial) -> None:
        device = self.port.device
        if not device.startswith("rfc2217://"):
            connection.write_timeout = _WRITE_TIMEOUT_S
        receive = _receive_from_socket if device.startswith("socket://") else _receive
        heard_s = None
        while not self._stopping.is_set():
            self._type(connection)
            if data := receive(connection):
                heard_s = time.monotonic()
                self._take(data)
                if 1 < len(data) < 1024 and not self.is_hurried:
                    time.sleep(_GATHER_S)
            elif heard_s and ports.is_url(device) and time.monotonic() > heard_s + REMOTE_SILENCE_S:
                return
        self._type(connection)
        self._take(receive(connection))

    def _type(self, connection: serial.Serial) -> None:
        while self._outbox:
            with suppress(serial.SerialTimeoutException):
                connection.write(self._outbox.popleft())

    def _take(self, data: bytes) -> None:
        *lines, self._partial = (self._partial + data).split(b"\n")
        if self._partial == PROMPT:
            lines.append(PROMPT)
            self._partial = b""
        elif len(self._partial) > 2 * MAX_LINE_BYTES:
            # Noise without an end. Its tail is kept back, since a record may have begun there.
            lines.append(self._partial[:-MAX_LINE_BYTES])
            self._partial = self._partial[-MAX_LINE_BYTES:]
        if lines:
            try:
                self._inbox.put_nowait(News(self._clock(), self, "lines", lines))
            except queue.Full:
                self.dropped_lines += len(lines)

    def _tell(self, kind: Literal["opened", "closed", "failed"]) -> None:
        self._inbox.put(News(self._clock(), self, kind, []))


# A pyserial read that waits for more throws away what it has if the port then vanishes, and a
# board's last words matter most. So these never ask for more than is there.
def _receive(connection: serial.Serial) -> bytes:
    return connection.read(connection.in_waiting or 1)


def _receive_from_socket(connection: serial.Serial) -> bytes:
    if not connection.in_waiting:  # On a socket this is only ever 0 or 1.
        return connection.read(1)
    timeout_s, connection.timeout = connection.timeout, 0
    try:
        return connection.read(1 << 16)
    finally:
        connection.timeout = timeout_s


def _stranded(connection: serial.Serial) -> bytes:
    """What pyserial's RFC 2217 client had received, but will not give once the link is down."""
    received = getattr(connection, "_read_buffer", None)
    return b"".join(filter(None, list(received.queue))) if received else b""
