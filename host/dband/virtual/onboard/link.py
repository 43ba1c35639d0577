"""The board's end of its connections to the bench."""

import json
import os
import struct
import time

from onboard import wire

settings = json.loads(os.getenv("DBAND_BOARD", ""))
driver = open(settings["driver_fd"], "r+b")  # noqa: SIM115
air = open(settings["air_fd"], "rb")  # noqa: SIM115
serial_in = open(0, "rb")  # noqa: SIM115
serial_out = open(settings["serial_fd"], "wb")  # noqa: SIM115
address = bytes.fromhex(settings["address"])
retained = settings["retained"]


class Orphaned(BaseException):
    """The bench has gone."""


def retain(key: str, value: "int | str") -> None:
    """Have the bench hand a value on to the next life, however this one ends."""
    retained[key] = value
    driver.write(bytes([wire.RETAIN]) + json.dumps({key: value}).encode())


def reset(cause: int, raw_repl: bool = False, wake_us: int = 0) -> None:
    """Have the bench replace this process. As on a board, no `finally` clause runs."""
    driver.write(struct.pack(wire.RESET_FORMAT, wire.RESET, cause, raw_repl, wake_us))
    time.sleep(60)
    raise Orphaned
