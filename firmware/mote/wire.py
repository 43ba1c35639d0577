"""For host code that has yet to follow the move into layers."""

from mote.limits import MAX_SLOTS
from mote.link.frames import FLAGS_AT, FORMING, HEADER, PACKING

__all__ = ("FLAGS_AT", "FORMING", "HEADER", "MAX_SLOTS", "PACKING")
