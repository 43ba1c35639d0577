"""`machine.I2C` and `machine.SoftI2C`."""

from .board import Peripheral
from .buffers import content, fill
from .errors import ENODEV, ETIMEDOUT, os_error
from .line import gpio

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .parts import Part

_CALL_US = 100  # the driver's own work for one transfer
_DEFAULT_SDA = (19, 26)  # by bus, on a classic ESP32


class SoftI2C(Peripheral):
    def __init__(
        self, scl: "Any", sda: "Any", *, freq: int = 400_000, timeout: int = 50_000
    ) -> None:
        self._board = self._find_board()
        self._sda: int | None = None
        self._frequency_hz, self._timeout_us = freq, timeout
        self._addressed: int | None = None  # the address byte that followed `start`
        self._written = b""
        self.init(scl, sda)

    def init(
        self, scl: "Any" = None, sda: "Any" = None, *, freq: int = 0, timeout: int = 0
    ) -> None:
        for pin in (scl, sda):
            if pin is not None:
                self._board.require_output(pin)
        self._sda = self._sda if sda is None else gpio(sda)
        self._frequency_hz = freq or self._frequency_hz
        self._timeout_us = timeout or self._timeout_us

    def deinit(self) -> None:
        """There is nothing to free."""

    def scan(self) -> list[int]:
        found = []
        for address in range(0x08, 0x78):
            try:
                self._write(address, b"")
                found.append(address)
            except OSError:
                continue
        return found

    def readfrom(self, address: int, count: int, stop: bool = True) -> bytes:
        self._clock_out(1)
        return self._read(address, count)

    def readfrom_into(self, address: int, buffer: "Any", stop: bool = True) -> None:
        fill(buffer, SoftI2C.readfrom(self, address, len(content(buffer))))

    def writeto(self, address: int, data: "Any", stop: bool = True) -> int:
        return self._write(address, content(data))

    def writevto(self, address: int, pieces: "Any", stop: bool = True) -> int:
        return self._write(address, b"".join([content(piece) for piece in pieces]))

    def readfrom_mem(self, address: int, register: int, count: int, *, addrsize: int = 8) -> bytes:
        self._write(address, _register(register, addrsize))
        return self._read(address, count)

    def readfrom_mem_into(
        self, address: int, register: int, buffer: "Any", *, addrsize: int = 8
    ) -> None:
        self._write(address, _register(register, addrsize))
        fill(buffer, self._read(address, len(content(buffer))))

    def writeto_mem(self, address: int, register: int, data: "Any", *, addrsize: int = 8) -> None:
        self._write(address, _register(register, addrsize) + content(data))

    def start(self) -> None:
        """Models take whole transfers, so what `write` sent reaches them here or at `stop`."""
        addressed, written = self._addressed, self._written
        self._addressed, self._written = None, b""
        part = self._part(addressed >> 1) if addressed is not None and written else None
        if part:
            part.call("write", written)

    def stop(self) -> None:
        SoftI2C.start(self)

    def write(self, data: "Any") -> int:
        sent = content(data)
        self._clock_out(len(sent))
        if self._addressed is None and sent:
            self._addressed, self._written = sent[0], sent[1:]
        else:
            self._written += sent
        return len(sent) if self._addressed and self._part(self._addressed >> 1) else 0

    def readinto(self, buffer: "Any", nack: bool = True) -> None:
        count = len(content(buffer))
        try:
            fill(buffer, self._read((self._addressed or 0) >> 1, count))
        except OSError:
            fill(buffer, b"\xff" * count)

    def _clock_out(self, count: int) -> None:
        self._board.host.wait_us(_CALL_US + 9_000_000 * count // self._frequency_hz)

    def _part(self, address: int) -> "Part | None":
        """Who answers to an address. One that is stuck holds up the whole bus."""
        answering = None
        for part in self._board.parts.having("address"):
            if part.entry.get("sda", self._sda) == self._sda:
                if part.fault() == "stuck":
                    self._stretch(self._timeout_us + 1)
                if part.entry["address"] == address and part.fault() != "unplugged":
                    answering = part
        return answering

    def _stretch(self, duration_us: int) -> None:
        if duration_us:
            self._board.host.wait_us(min(duration_us, self._timeout_us))
        if duration_us > self._timeout_us:
            raise os_error(ETIMEDOUT)

    def _write(self, address: int, data: bytes) -> int:
        part = self._part(address)
        self._clock_out(1 + len(data) if part else 1)
        if not part or (data and part.call("write", data) is False):
            raise os_error(ENODEV)
        self._stretch(part.take_held_us())
        return len(data)

    def _read(self, address: int, count: int) -> bytes:
        """Asks the model at once, so that no callback comes between a register and its value."""
        part = self._part(address)
        data = part.call("read", count) if part else None
        if not part or data is None:
            raise os_error(ENODEV)
        self._stretch(part.take_held_us())
        self._clock_out(count)
        return (part.spoiled(bytes(data)) + b"\xff" * count)[:count]


class I2C(SoftI2C):
    def __init__(
        self, id: int = 0, *, scl: "Any" = None, sda: "Any" = None, **options: int
    ) -> None:
        SoftI2C.__init__(self, scl, sda, **options)
        self._is_soft = id == -1  # as old drivers ask for it
        if not -1 <= id < self._board.chip.i2c_buses:
            raise ValueError(f"I2C({id}) doesn't exist")
        if sda is None:
            self._sda = _DEFAULT_SDA[id]

    def _require_soft(self) -> None:
        if not self._is_soft:
            raise OSError("I2C operation not supported")

    def start(self) -> None:
        self._require_soft()
        SoftI2C.start(self)

    def stop(self) -> None:
        self.start()

    def write(self, data: "Any") -> int:
        self._require_soft()
        return SoftI2C.write(self, data)

    def readinto(self, buffer: "Any", nack: bool = True) -> None:
        self._require_soft()
        SoftI2C.readinto(self, buffer)


def _register(register: int, bits: int) -> bytes:
    if bits not in (8, 16, 24, 32):
        raise ValueError("invalid addrsize")
    return (register & (1 << bits) - 1).to_bytes(bits // 8, "big")
