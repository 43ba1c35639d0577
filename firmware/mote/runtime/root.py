"""The overlay for the root."""

from mote.link.clock import RootClock
from mote.schedule.coordinator import Coordinator
from mote.transport.sink import Sink

__all__ = ("Coordinator", "RootClock", "Sink")
