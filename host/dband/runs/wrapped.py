"""The root's lines that carry something else: readings, other motes' events, and held lines."""

import binascii
import struct
from typing import NamedTuple

from dband.runs.lines import TICKS_PERIOD_MS, Record, ticks_diff

_BATCH_HEADER = struct.Struct("<BBHHHBI")  # length, type, from, tag, n in two parts, ticks
_KINDS = ("bytes", "text", "literal")
_RELAY_FIELDS = ("origin", "origin_tag", "serial", "age", "event")


class Got(NamedTuple):
    origin: int
    tag: int
    n: int
    data: bytes
    kind: str = ""
    """Empty from a released board, which does not say."""
    age_ms: int | None = None


class Relayed(NamedTuple):
    record: Record
    """As the mote would have printed it, but with the line number and ticks of the root."""
    tag: int
    serial: int
    age_ms: int | None


def readings_in(record: Record) -> list[Got]:
    """The readings of a `got` or `batch` line. A damaged batch gives those before the damage."""
    if record.event == "batch":
        return _unbatch(record)
    origin, tag, n = record.number("from"), record.number("tag"), record.number("n")
    if origin is None or tag is None or n is None:
        return []
    return [Got(origin, tag, n, record.data("data"), record.text("type"), record.number("age"))]


def unrelay(record: Record) -> Relayed | None:
    origin, tag, serial, age_ms = map(record.number, _RELAY_FIELDS[:4])
    if origin is None or tag is None or serial is None:
        return None
    fields = {key: value for key, value in record.fields.items() if key not in _RELAY_FIELDS}
    own = record._replace(id=origin, event=record.text("event"), fields=fields)
    return Relayed(own, tag, serial, age_ms)


def unhold(record: Record) -> Record:
    """A `held` line as it was first printed."""
    return record._replace(event=record.text("was"), ticks_ms=record.number("ticks") or 0)


def _unbatch(record: Record) -> list[Got]:
    try:
        block = binascii.a2b_base64(record.data("data"))
    except binascii.Error:
        return []
    readings, at = [], 0
    while at + _BATCH_HEADER.size <= len(block):
        size, kind, origin, tag, low, high, ticks_ms = _BATCH_HEADER.unpack_from(block, at)
        at += _BATCH_HEADER.size + size
        if at > len(block):
            break
        # Rounding on the way up may leave a fresh date a little in the future.
        dated = ticks_ms < TICKS_PERIOD_MS
        age_ms = max(0, ticks_diff(record.ticks_ms, ticks_ms)) if dated else None
        name = _KINDS[kind if kind < len(_KINDS) else 0]
        readings.append(Got(origin, tag, high << 16 | low, block[at - size : at], name, age_ms))
    return readings
