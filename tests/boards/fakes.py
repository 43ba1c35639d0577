"""Stand-ins for hardware: serial lines on a pty or a loopback socket, and the ESP32 ROM loader."""

import hashlib
import os
import select
import socket
import struct
import threading
import tty
import zlib
from contextlib import suppress

from esptool.targets import CHIP_DEFS

FLASH_BYTES = 4 << 20
_SYNC = b"\xc0\x00\x08\x24\x00"


class Device:
    """Something on a serial line. By default it listens and never answers."""

    def __init__(self, behind=None):
        self.received = bytearray()
        self._behind = None if behind is None else os.open(behind, os.O_RDWR | os.O_NOCTTY)
        self._listener = self._end = self._far_end = None
        self._running = True
        self._thread = threading.Thread(target=self._serve, daemon=True)

    def on_pty(self):
        self._plug_in()
        self._thread.start()
        return self

    def on_socket(self):
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = f"socket://127.0.0.1:{self._listener.getsockname()[1]}"
        self._thread.start()
        return self

    def from_host(self, data):
        if self._behind is not None:
            os.write(self._behind, data)

    def from_behind(self, data):
        self.send(data)

    def send(self, data):
        with suppress(OSError, TypeError):
            os.write(self._end, data)

    def replug(self):
        """Vanish and come back under another name, as native USB does."""
        old = self._end, self._far_end
        self._plug_in()
        for end in old:
            os.close(end)

    def close(self):
        self._running = False
        self._thread.join()
        for end in (self._end, self._far_end, self._behind):
            if end is not None:
                os.close(end)
        if self._listener:
            self._listener.close()

    def _plug_in(self):
        self._end, self._far_end = os.openpty()
        tty.setraw(self._far_end)
        self.port = os.ttyname(self._far_end)

    def _serve(self):
        while self._running:
            host = self._listener if self._end is None else self._end
            ready = select.select([end for end in (host, self._behind) if end], [], [], 0.02)[0]
            if self._behind in ready:
                self.from_behind(os.read(self._behind, 4096))
            if host in ready and host is self._listener:
                connection = self._listener.accept()[0]
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._end = connection.detach()
            elif host in ready:
                self._read_host()

    def _read_host(self):
        try:
            data = os.read(self._end, 65536)
        except OSError:
            data = b""
        if data:
            self.received += data
            self.from_host(data)
        else:
            os.close(self._end)
            self._end = None


class Rom(Device):
    """A chip's serial loader and flasher stub. Once it has a program, the board `behind` runs."""

    def __init__(self, chip, mac, behind=None, on_erase=None, has_program=False):
        super().__init__(behind)
        self.flash = bytearray(b"\x5a" * FLASH_BYTES)
        self.has_program = has_program
        self.rates = []
        self.corrupt_writes = 0
        self._target = CHIP_DEFS[chip]
        self._registers = _registers(self._target, bytes.fromhex(mac.replace(":", "")))
        self._on_erase = on_erase
        self._in_loader = self._is_stub = False
        self._unread = b""

    def from_behind(self, data):
        if self.has_program and not self._in_loader:
            self.send(data)

    def from_host(self, data):
        if _SYNC in data:  # esptool has pulsed the reset line, which no pty or socket carries.
            self._in_loader, self._is_stub, self._unread = True, False, b""
        elif not self._unread and not data.startswith(b"\xc0"):
            self._in_loader = False
        if not self._in_loader:
            if self.has_program:
                super().from_host(data)
            return
        self._unread += data
        while self._unread.count(b"\xc0") >= 2:
            _, packet, self._unread = self._unread.split(b"\xc0", 2)
            self._command(packet.replace(b"\xdb\xdc", b"\xc0").replace(b"\xdb\xdd", b"\xdb"))

    def _packet(self, body):
        self.send(
            b"\xc0" + body.replace(b"\xdb", b"\xdb\xdd").replace(b"\xc0", b"\xdb\xdc") + b"\xc0"
        )

    def _reply(self, op, value=0, data=b"", error=0):
        data += bytes([error > 0, error]) + (b"" if self._is_stub else b"\0\0")
        self._packet(struct.pack("<BBHI", 1, op, len(data), value) + data)

    def _command(self, packet):
        op, body = packet[1], packet[8:]
        words = struct.unpack_from("<4I", body.ljust(16, b"\0"))
        if op == 0x08:  # SYNC
            for _ in range(8):
                self._reply(op, 0x20120707)
        elif op == 0x0A:  # READ_REG
            self._reply(op, self._registers.get(words[0], 0))
        elif op == 0x06:  # MEM_END starts the stub.
            self._reply(op)
            self._is_stub = True
            self._packet(b"OHAI")
        elif op == 0x14 and self._target.CHIP_NAME != "ESP32":  # GET_SECURITY_INFO
            chip_id = struct.pack("<II", self._target.IMAGE_CHIP_ID, 0)
            self._reply(op, data=bytes(12) + (b"" if self._target.USES_MAGIC_VALUE else chip_id))
        elif op == 0x13:  # SPI_FLASH_MD5
            self._reply(op, data=hashlib.md5(self.flash[words[0] :][: words[1]]).digest())
        else:
            self._reply(op, error=0 if self._act(op, words, body[16:]) else 5)

    def _act(self, op, words, block):
        if op == 0xD0:  # ERASE_FLASH
            self.flash[:] = b"\xff" * FLASH_BYTES
            self.has_program = False
            if self._on_erase:
                self._on_erase()
        elif op == 0x0F:  # CHANGE_BAUDRATE
            self.rates.append(words[0])
        elif op in (0x02, 0x10):  # FLASH_BEGIN, plain or deflated
            self._address, self._inflater = words[3], zlib.decompressobj()
        elif op in (0x03, 0x11):  # FLASH_DATA
            data = block if op == 0x03 else self._inflater.decompress(block)
            self.flash[self._address : self._address + len(data)] = data
            self._address += len(data)
        elif op in (0x04, 0x12):  # FLASH_END
            self.has_program = not self.corrupt_writes
            if self.corrupt_writes:
                self.corrupt_writes -= 1
                self.flash[0x2000] ^= 1
        else:
            return op in (0x05, 0x07, 0x09, 0x0B, 0x0D)
        return True


def _registers(target, mac):
    high, low = struct.unpack(">HI", mac)
    registers = {
        target.SPI_REG_BASE + target.SPI_W0_OFFS: 0x164020,  # The flash chip's id: 4 MB.
        target.UART_CLKDIV_REG: 347,  # A 40 MHz crystal at 115,200 baud.
    }
    if target.USES_MAGIC_VALUE:
        registers[0x40001000] = target.MAGIC_VALUE
    if target.CHIP_NAME == "ESP32":
        return registers | {
            0x3FF5A004: low,
            0x3FF5A008: high,
            0x3FF5A010: 50,
            0x3FF5F06C: 1024 << 7,
        }
    return registers | {target.MAC_EFUSE_REG: low, target.MAC_EFUSE_REG + 4: 0xFFFE << 16 | high}


def image_for(chip, size=20_000):
    """Noise under the header of a one-segment bootloader for `chip`."""
    header = struct.pack("<BBBBI", 0xE9, 1, 2, 0x20, 0x40080000)
    header += struct.pack("<B3xHBHH4xB", 0xEE, CHIP_DEFS[chip].IMAGE_CHIP_ID, 0, 0, 0xFFFF, 0)
    header += struct.pack("<II", 0x3FFF0000, 256)
    return header + hashlib.shake_128(chip.encode()).hexdigest((size - len(header)) // 2).encode()
