"""Runs the unmodified firmware of every mote on virtual time."""

from dband.emulator.emulation import emulate
from dband.emulator.profile import Profile
from dband.emulator.settings import Settings

__all__ = ["Profile", "Settings", "emulate"]
