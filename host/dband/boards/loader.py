"""The chip's ROM loader, through esptool: one process and one log for each board."""

import re
import subprocess
import sys
import threading
import time
from dataclasses import dataclass
from pathlib import Path

from dband.boards import ports
from dband.boards.chips import Chip
from dband.boards.errors import BoardError
from dband.boards.images import Image
from dband.boards.progress import Report
from dband.boards.symptoms import POWER_ADVICE
from dband.cache import cache_folder

COME_BACK_S = 10.0
"""How long a native USB port may be away after a reset."""
CONNECT_ATTEMPTS = 4
_FAST_BAUD = 460_800
_STALL_S = 150  # esptool itself allows an erase 120 s.
_AT_ONCE = threading.Semaphore(8)  # More than this starves a hub of power and bandwidth.
_PORT_LOST = re.compile(r"Could not open|serial exception|could not open port|\[Errno \d+\]")


@dataclass(frozen=True)
class Identity:
    chip: str
    mac: str


def identify(port: ports.Port, report: Report, *, stay: bool) -> Identity:
    """Ask the ROM what it is. The chip then restarts, unless it is to `stay` in the loader."""
    after = "no-reset" if stay else "hard-reset"
    output = _esptool(port, ["--no-stub", "--after", after, "read-mac"], "asking the ROM", report)
    chip = re.search(r"^Connected to (\S+) on ", output, re.MULTILINE)
    # A C6 gives eight bytes under MAC, and its Wi-Fi address under BASE MAC.
    mac = re.search(r"^(?:BASE )?MAC: +(\w\w(?::\w\w){5})\s*$", output, re.MULTILINE)
    if not (chip and mac):
        raise BoardError("locked", "the chip hides its address (secure download mode): use another")
    return Identity(chip[1], mac[1])


def install(port: ports.Port, chip: Chip, image: Image, report: Report) -> None:
    """Erase the whole flash, write the image, verify it and reset the chip."""
    command = ["write-flash", "--erase-all", hex(image.offset(chip)), str(image.path.resolve())]
    # A raw socket cannot tell the far end to change its rate.
    rates = [ports.BAUD] if port.device.startswith("socket://") else [_FAST_BAUD, ports.BAUD]
    for rate in rates:
        options = ["--chip", chip.name.replace("-", "").lower(), "--baud", str(rate)]
        try:
            output = _esptool(port, options + command, f"writing at {rate} baud", report)
            break
        except BoardError as error:
            if error.kind != "esptool" or rate == rates[-1]:
                raise
    if "Hash of data verified" not in output:
        raise BoardError("esptool", f"the image could not be verified: see {_log_path(port)}")


def _log_path(port: ports.Port) -> Path:
    return cache_folder("logs") / (re.sub(r"\W+", "-", port.device).strip("-")[-80:] + ".log")


def _esptool(port: ports.Port, arguments: list[str], step: str, report: Report) -> str:
    """Run esptool, and again if its reset made a native USB port vanish and come back."""
    log = _log_path(port)
    for _ in range(3 if port.native_usb else 1):
        # This finds the port's present name, and explains a busy one better than esptool would.
        probe = ports.reopen(port, COME_BACK_S if port.native_usb else 1)
        ports.close_port(probe)
        options = ["--port", str(probe.port), "--connect-attempts", str(CONNECT_ATTEMPTS)]
        with _AT_ONCE:
            status, output = _run(options + arguments, log, step, report)
        if status == 0:
            return output
        if not _PORT_LOST.search(output):
            break
    raise _explain(output, log)


def _run(arguments: list[str], log: Path, step: str, report: Report) -> tuple[int, str]:
    report(step)
    command = [sys.executable, "-P", "-u", "-m", "esptool", *arguments]
    with log.open("wb") as sink:
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=sink, stderr=sink)
    output, changed_at = "", time.monotonic()
    try:
        while process.poll() is None and time.monotonic() < changed_at + _STALL_S:
            time.sleep(0.05)
            if (latest := _read_log(log)) != output:
                output, changed_at = latest, time.monotonic()
            percent = re.findall(r"([\d.]+) ?%", output[-300:])
            report(step, float(percent[-1]) / 100 if percent else None)
    finally:
        process.kill()
    return process.wait(), _read_log(log)


def _read_log(log: Path) -> str:
    return re.sub(r"\x1b\[[\d;?]*[A-Za-z]", "", log.read_text("utf-8", errors="replace"))


def _explain(output: str, log: Path) -> BoardError:
    text = " ".join(output.split())
    if "Wrong boot mode" in text:  # Its reset circuit works, but is too quick for the boot pin.
        return BoardError("boot", "run again, and hold BOOT down until the writing starts")
    if "Failed to connect" in text:
        return BoardError(
            "boot",
            "no answer from MicroPython or the ROM: hold BOOT, press RESET, release BOOT, "
            "and run again",
        )
    cause = re.split(r"error occurred: ", text)[-1]
    cause = re.split(r" (?:Note:|Hint:|For troubleshooting)", cause)[0][-200:]
    return BoardError("esptool", f"esptool failed ({cause}): {POWER_ADVICE}; log: {log}")
