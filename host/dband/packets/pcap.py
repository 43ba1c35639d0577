"""Writes ESP-NOW broadcasts as a Wi-Fi card in monitor mode would capture them."""

import struct
from collections import Counter
from pathlib import Path
from zlib import crc32

from dband.errors import InputError

_LINK_RADIOTAP = 127
_FILE_HEADER = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 0xFFFF, _LINK_RADIOTAP)

# Version, length, the fields present (time, flags, rate, channel), and those fields.
_RADIOTAP = struct.Struct("<BxHIQBBHH")
_RADIOTAP_FIELDS = 0b1111
_ENDS_IN_FCS = 0x10
_RATE_500_KBPS = 2
_CCK_AT_2_GHZ = 0x00A0

_ACTION_FRAME = 0x00D0
_BROADCAST = b"\xff" * 6
_VENDOR_CATEGORY = b"\x7f"
_VENDOR_ELEMENT = 0xDD
_ESPRESSIF = b"\x18\xfe\x34"
_ESPNOW_VERSION_1 = b"\x04\x01"


class Capture:
    def __init__(self, path: Path, channel: int = 1) -> None:
        _refuse_to_clobber(path)
        self._frequency_mhz = 2484 if channel == 14 else 2407 + 5 * channel
        self._sent: Counter[bytes] = Counter()
        path.parent.mkdir(parents=True, exist_ok=True)
        self._file = path.open("wb")
        self._file.write(_FILE_HEADER)

    def write(self, time_us: int, sender_mac: bytes, payload: bytes) -> None:
        radiotap = _RADIOTAP.pack(
            0,
            _RADIOTAP.size,
            _RADIOTAP_FIELDS,
            time_us,
            _ENDS_IN_FCS,
            _RATE_500_KBPS,
            self._frequency_mhz,
            _CCK_AT_2_GHZ,
        )
        packet = radiotap + _action_frame(sender_mac, self._sent[sender_mac], payload)
        self._sent[sender_mac] += 1
        stamp = divmod(time_us, 1_000_000)
        self._file.write(struct.pack("<4I", *stamp, len(packet), len(packet)) + packet)

    def close(self) -> None:
        self._file.close()


def _action_frame(sender_mac: bytes, number: int, payload: bytes) -> bytes:
    sequence = (number % 4096) << 4
    header = struct.pack(
        "<HH6s6s6sH", _ACTION_FRAME, 0, _BROADCAST, sender_mac, _BROADCAST, sequence
    )
    # Four bytes are random on the air. A hash keeps a run a function of its seed.
    nonce = crc32(header + payload).to_bytes(4)
    element = _ESPRESSIF + _ESPNOW_VERSION_1 + payload
    body = _VENDOR_CATEGORY + _ESPRESSIF + nonce + bytes((_VENDOR_ELEMENT, len(element))) + element
    return header + body + crc32(header + body).to_bytes(4, "little")


def _refuse_to_clobber(path: Path) -> None:
    if path.is_file():
        with path.open("rb") as file:
            if file.read(len(_FILE_HEADER)) not in (b"", _FILE_HEADER):
                raise InputError("this file exists and is not a capture that dband wrote", path)
