"""Looks into a mote like a debugger, and changes nothing.

This file and the table in charges.py hold all that the emulator knows of the firmware's insides.
"""

from collections.abc import Iterator
from typing import Any

from dband import firmware
from dband.emulator.core.device import TICKS_PERIOD, Device
from dband.runs import lines
from dband.runs.wrapped import readings_in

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
    records = firmware.load("transport.records")
    for batch in mote.transport.readings.queue.batches():
        yield from map(records.identify, records.split(batch))
    for line in mote.log.lines:
        record = lines.parse(line.rstrip().encode())
        if record and record.event in ("got", "batch"):
            yield from (got[:3] for got in readings_in(record))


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
