"""The overlay for every mote but the root."""

from mote.link.clock import Clock
from mote.routing.parents import MemberTree
from mote.transport.outbox import Outbox

__all__ = ("Clock", "MemberTree", "Outbox")
