"""The chips on which dband can install MicroPython, and the release it installs."""

import re
from dataclasses import dataclass

OLDEST_MICROPYTHON = (1, 24)
PINNED_VERSION = "1.29.0"
_PINNED_DATE = "20260824"


@dataclass(frozen=True)
class Chip:
    name: str
    """As esptool prints it."""
    header_id: int
    """The chip id in an image's header."""
    offset: int
    led_gpio: int
    """Where the commonest development boards have their LED."""
    build: str
    sha256: str

    @property
    def image_name(self) -> str:
        return f"{self.build}-{_PINNED_DATE}-v{PINNED_VERSION}.bin"


CHIPS = {
    chip.name: chip
    for chip in (
        Chip("ESP32", 0, 0x1000, 2, "ESP32_GENERIC",
             "e67ad6015a0a504c1fec9aa9bbf589d0432ed28e62546f4f8dd8a147f8bd95f6"),
        Chip("ESP32-S2", 2, 0x1000, 18, "ESP32_GENERIC_S2",
             "c7e30ea6978437432cbb6233886a8037db766e84d6ae844acb6ed20d00cf5873"),
        Chip("ESP32-S3", 9, 0, 48, "ESP32_GENERIC_S3",
             "1dd9dcd27ba2d6a1cb7f7b49a063f46d3d807d68b0151161233920228285e300"),
        Chip("ESP32-C3", 5, 0, 8, "ESP32_GENERIC_C3",
             "bf72ed9eb88ad3a8f49d02c3d371f9ea34c90a8a303aeb9e324d8efd4a2a655a"),
        Chip("ESP32-C6", 13, 0, 8, "ESP32_GENERIC_C6",
             "3688ba4e2c3949e639f5772e99fdb0efa1258b162a496133f78c108434195c89"),
    )
}  # fmt: skip


def name_in(machine: str) -> str | None:
    """The chip in MicroPython's description of a board, such as `LOLIN with ESP32-S2FN4R2`."""
    match = re.search(r"ESP32-?([SCHP]\d+)?", machine.rpartition(" with ")[2].upper())
    if match is None:
        return None
    return f"ESP32-{match[1]}" if match[1] else "ESP32"
