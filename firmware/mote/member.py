"""The overlay for every mote but the root."""

from mote.branch import Branch
from mote.clock import Clock
from mote.outbox import Outbox

__all__ = ("Branch", "Clock", "Outbox")
