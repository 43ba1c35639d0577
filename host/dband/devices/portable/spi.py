"""`machine.SPI` and `machine.SoftSPI`. A device listens on any bus while its select pin is low."""

from .board import Board, Peripheral
from .buffers import content, fill

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_CALL_US = 20


class _Select:
    """Tells a model where one exchange ends and the next begins."""

    def __init__(self, board: Board, pin: int) -> None:
        self.part = board.parts.at("cs", pin)[0]
        self.line = board.line(pin)
        self.line.on_drive.append(self._on_drive)
        self._is_new = True

    def _on_drive(self, level: int) -> None:
        self._is_new = self._is_new or bool(level)

    def transfer(self, data: bytes) -> bytes:
        if self._is_new and hasattr(self.part.model(), "select"):
            self.part.call("select")
        self._is_new = False
        return self.part.spoiled(bytes(self.part.call("transfer", data) or b""))


class SoftSPI(Peripheral):
    MSB, LSB = 0, 1

    def __init__(self, baudrate: int = 500_000, **options: "Any") -> None:
        self._board = self._find_board()
        self._baudrate = baudrate
        self.init(**options)

    def init(
        self,
        baudrate: int | None = None,
        *,
        polarity: int = 0,
        phase: int = 0,
        bits: int = 8,
        firstbit: int = 0,
        sck: "Any" = None,
        mosi: "Any" = None,
        miso: "Any" = None,
    ) -> None:
        for pin in (sck, mosi):
            if pin is not None:
                self._board.require_output(pin)
        self._baudrate = baudrate or self._baudrate
        self._active = True

    def deinit(self) -> None:
        self._active = False

    def read(self, count: int, write: int = 0) -> bytes:
        return self._transfer(bytes([write & 0xFF]) * count)

    def readinto(self, buffer: "Any", write: int = 0) -> None:
        fill(buffer, self._transfer(bytes([write & 0xFF]) * len(content(buffer))))

    def write(self, data: "Any") -> None:
        self._transfer(content(data))

    def write_readinto(self, data: "Any", buffer: "Any") -> None:
        if len(content(data)) != len(content(buffer)):
            raise ValueError("buffers must be the same length")
        fill(buffer, self._transfer(content(data)))

    def _transfer(self, data: bytes) -> bytes:
        if not self._active:
            raise OSError("transfer on deinitialized SPI")
        board, answer = self._board, b""
        board.host.wait_us(_CALL_US + 8_000_000 * len(data) // self._baudrate)
        for part in board.parts.having("cs"):
            select = board.unit(_Select, part.entry["cs"])
            if select.line.mode is not None and not select.line.output:
                if part.fault() == "stuck":
                    return bytes(len(data))
                if part.fault() != "unplugged":
                    answer = select.transfer(data)
        return (answer + b"\xff" * len(data))[: len(data)]


class SPI(SoftSPI):
    def __init__(self, id: int, baudrate: int = 500_000, **options: "Any") -> None:
        SoftSPI.__init__(self, baudrate, **options)
        if id != -1 and not 1 <= id <= self._board.chip.spi_buses:
            raise ValueError(f"SPI({id}) doesn't exist")
