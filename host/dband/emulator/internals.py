"""Looks into a mote like a debugger, and changes nothing.

This file and the table in charges.py hold all that the emulator knows of the firmware's insides.
"""

from collections.abc import Iterator
from typing import Any

from dband import firmware
from dband.emulator.core.device import TICKS_PERIOD, Device
from dband.runs import lines

_FRAMES = firmware.load("link.frames")
FLAGS_AT: int = _FRAMES.FLAGS_AT
FORMING: int = _FRAMES.FORMING
PACKING: int = _FRAMES.PACKING

ReadingId = tuple[int, int, int]
"""Origin, boot tag and number."""


def firmware_of(device: Device) -> Any:
    """The device's `Stack`, or None while it is off or booting."""
    return getattr(getattr(device.main, "runner", None), "stack", None)


def held_readings(device: Device) -> Iterator[ReadingId]:
    """The readings in a mote's queue, and those that a root has not printed yet."""
    mote = firmware_of(device)
    if mote is None:
        return
    uplink = firmware.load("transport.uplink")
    outbox, at = mote.outbox, 0
    while outbox and at < outbox.size:
        yield uplink.identify(outbox.queue, at)
        at += uplink.RECORD_HEADER_BYTES + outbox.queue[at]
    for line in device.main.runner.log.lines:
        record = lines.parse(line.rstrip().encode())
        if record and record.event == "got":
            origin, tag, n = (record.number(key) or 0 for key in ("from", "tag", "n"))
            yield origin, tag, n


def is_scheduled_tree_link(one: Device, other: Device) -> bool:
    """Whether both are on TDMA, and one is the other's parent."""
    a, b = firmware_of(one), firmware_of(other)
    if not (a and b) or a.scheduler.formation or b.scheduler.formation:
        return False
    return any(
        child.tree.parent and child.tree.parent.id == parent.config.id
        for child, parent in ((a, b), (b, a))
    )


def network_time(device: Device, true_us: float) -> tuple[int, int] | None:
    """A running mote's round, and the network's time in microseconds as it reckons it."""
    mote = firmware_of(device)
    if not mote or mote.scheduler.formation or not mote.tree.confirmed:
        return None
    return mote.tree.round, mote.mac.clock.network_us(device.local_us(true_us) % TICKS_PERIOD)
