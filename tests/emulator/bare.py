"""Emulated boards that run a few lines of their own in place of the firmware."""

import textwrap

from dband.emulator import Profile, Settings
from dband.emulator.emulation import Emulation
from dband.topology import generate

PRELUDE = """\
import espnow, gc, machine, network, os, select, sys, time
is_root = machine.unique_id()[-1] == 1
ALL = b"\\xff" * 6
inbox = [None, bytearray(1470), 0, 0]
def start_radio():
    network.WLAN(0).active(True)
    radio.active(True)
    radio.add_peer(ALL)
radio = espnow.ESPNow()
"""


class Bare(Emulation):
    """Two boards, "1" and "2". `board` is the second, and `play` gives what it printed."""

    def __init__(self, body, files=None, profile=None, duration_s=5, **settings):
        profile = Profile(power_on_spread_s=0, **profile or {})
        self.printed = {"1": [], "2": []}
        super().__init__(
            generate.line(2), Settings(profile=profile, duration_s=duration_s, **settings)
        )
        self.board = self.devices["2"]
        for device in self.devices.values():
            device.files.clear()
            device.files.update({path: text.encode() for path, text in (files or {}).items()})
            device.files["main.py"] = (PRELUDE + textwrap.dedent(body)).encode()

    def print_line(self, time_s, name, raw):
        self.printed[name].append(raw.decode().rstrip())

    def play(self, every_second=None):
        self.result = self.run(every_second)
        return self.printed["2"]
