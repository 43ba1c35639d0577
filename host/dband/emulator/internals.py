"""Looks into a mote like a debugger, and changes nothing.

This file and the table in charges.py hold all that the emulator knows of the firmware's insides.
"""

import zlib
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

from dband import firmware
from dband.emulator.core.device import TICKS_PERIOD, Device
from dband.emulator.hooks import Arguments, Hooks
from dband.runs import lines
from dband.runs.wrapped import readings_in

_FRAMES = firmware.load("link.frames")
_RECORDS = firmware.load("transport.records")
_DRAINING: int = firmware.load("sleep.wakes").DRAINING
_HELD_FILE = "held.txt"
_MOST_WAITING = 64
FLAGS_AT: int = _FRAMES.FLAGS_AT
FORMING: int = _FRAMES.FORMING
FURTHER: int = _FRAMES.FURTHER
PACKING: int = _FRAMES.PACKING

ReadingId = tuple[int, int, int]
"""Origin, boot tag and number."""


def firmware_of(device: Device) -> Any:
    """The device's `Stack`, or None while it is off or booting."""
    return getattr(getattr(device.main, "runner", None), "stack", None)


def held_readings(device: Device) -> Iterator[ReadingId]:
    """The readings in a mote's memory: queued, or at a root not yet known to be stored."""
    mote = firmware_of(device)
    if mote is None:
        return
    for batch in mote.transport.readings.queue.batches():
        yield from map(_RECORDS.identify, _RECORDS.split(batch))
    texts = [line.rpartition("*")[0].split(" ", 4)[4] for line in mote.log.lines]
    if gateway := device.main.runner.services.gateway:
        texts += [text for _, _, text in gateway.hold._unacknowledged]
        texts += _texts_of_rows(gateway.hold._unwritten)
        for values in _calls_under_way(device, "services.hold"):
            texts += [values.get("text") or "", *_texts_of_rows(values.get("rows", ""))]
        for values in _calls_under_way(device, "services.gateway"):
            in_hand = values.get("batch") or values.get("record") or b""
            yield from map(_RECORDS.identify, _RECORDS.split(in_hand))
    yield from _readings_in(texts)


def stored_readings(device: Device) -> Iterator[ReadingId]:
    """The readings that a root keeps in its flash for a host."""
    return _readings_in(_texts_of_rows(device.files.get(_HELD_FILE, b"").decode()))


def unkept_readings(device: Device, raw: bytes) -> list[ReadingId]:
    """Those in a root's line that nobody read. It keeps none until a host has first attached."""
    record = None if _HELD_FILE in device.files else lines.parse(raw)
    if record and record.event in ("got", "batch"):
        return [got[:3] for got in readings_in(record)]
    return []


def _calls_under_way(device: Device, module: str) -> Iterator[dict[str, Any]]:
    """The variables of each. A write to flash may be cut short with readings held only there."""
    frame = device.greenlet.gr_frame
    while frame:
        if frame.f_globals["__name__"] == f"{firmware.PACKAGE}.{module}":
            yield frame.f_locals
        frame = frame.f_back


def _texts_of_rows(rows: str) -> list[str]:
    return [row.split(" ", 4)[4] for row in rows.splitlines()]


def _readings_in(texts: list[str]) -> Iterator[ReadingId]:
    for text in texts:
        if text.startswith(("got ", "batch ")):
            line = f"db1 0 0 0 {text}".encode()
            if record := lines.parse(b"%s*%08x" % (line, zlib.crc32(line))):
                yield from (got[:3] for got in readings_in(record))


def count_records(batch: bytes) -> int:
    return sum(1 for _ in _RECORDS.split(batch))


class _Encoded(deque[tuple[bytes, float]]):
    """Payloads with the true times at which an app made them. Those of callbacks wait a while."""


def reading_hooks(taken: Callable[[ReadingId, float], None]) -> Hooks:
    """Tells of each reading that a mote queues, and of the true time at which the app gave it."""

    def encoded(device: Device, result: tuple[int, bytes], _: Arguments) -> None:
        waiting = device.parts.setdefault(_Encoded, _Encoded(maxlen=_MOST_WAITING))
        waiting.append((result[1], device.now_us))

    def queued(device: Device, is_queued: bool, arguments: Arguments) -> None:
        waiting, mote = device.parts.get(_Encoded), firmware_of(device)
        while waiting:
            payload, true_us = waiting.popleft()
            if payload is arguments[2]:
                lane = mote.transport.readings
                if is_queued:
                    taken((mote.config.id, lane.tag, lane.number - 1), true_us)
                return

    place = "services.app_output"
    return {f"{place}:encode": encoded, f"{place}:Output.send_reading": queued}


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
    if mote.mac.clock.doubt_us or (mote.wakes and mote.wakes.state > _DRAINING):
        return None  # it has slept, and knows that it has yet to hear the time
    local_us = device.local_us(true_us) - 1000 * device.main.runner.board.behind_ms
    return mote.tree.round, mote.mac.clock.network_us(local_us % TICKS_PERIOD)
