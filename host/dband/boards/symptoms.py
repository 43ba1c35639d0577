"""What the noise on a serial line says about a board that does not work."""

import re

from dband.boards.errors import BoardError
from dband.runs.problems import BROWNOUT

_REBOOTS_IN_A_LOOP = 3
_RESET_LINE = re.compile(rb"rst:0x[0-9a-f]+ ")
_NO_PROGRAM = re.compile(rb"invalid header: 0x|flash read err")

POWER_ADVICE = "use a powered hub and a short cable"


def is_bootloader(heard: bytes | bytearray) -> bool:
    """The ROM says that it has nothing to run. A sound board may say so once, at power-on."""
    return b"waiting for download" in heard or len(_NO_PROGRAM.findall(heard)) >= _REBOOTS_IN_A_LOOP


def diagnose(heard: bytes | bytearray) -> BoardError | None:
    if BROWNOUT.search(heard):
        return BoardError("brownout", f"brownout: {POWER_ADVICE}, or lower --txpower")
    if b"waiting for download" in heard:
        return BoardError("bootloader", "the board is in download mode: press RESET, without BOOT")
    if is_bootloader(heard):
        return BoardError("blank", "the board has no program: `dband flash` installs MicroPython")
    if b"Guru Meditation Error" in heard:
        return BoardError("crash", "MicroPython crashes: reinstall it with --erase")
    if len(_RESET_LINE.findall(heard)) >= _REBOOTS_IN_A_LOOP:
        return BoardError("rebooting", f"the board keeps rebooting: {POWER_ADVICE}")
    return None
