"""The overlay for the root."""

from mote.link.clock import RootClock
from mote.schedule.coordinator import Coordinator
from mote.services.gateway import Gateway
from mote.services.hold import Hold

__all__ = ("Coordinator", "Gateway", "Hold", "RootClock")
