"""The overlay for the root."""

from mote.clock import RootClock
from mote.conductor import Conductor
from mote.sink import Sink

__all__ = ("Conductor", "RootClock", "Sink")
