"""`machine`, all of which the emulator has too."""

from onboard.peripherals import members as _members

globals().update(_members["machine"])
