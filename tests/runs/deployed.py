"""A chain of which only the root is on a cable, played by hand."""

import base64
import struct
from collections import Counter

from dband.runs.lines import TICKS_PERIOD_MS, compose
from dband.runs.manifest import Manifest
from dband.runs.recorder import Recorder

NAMES = ("gate", "hall", "shed", "pond")
START_S = 1_800_000_000  # 2027-01-15T08:00:00Z
BEAT = {"interval_ms": 10_000, "beat": 20, "sleep": 0}


def ticks(time_s):
    return (round(time_s * 1000) - 20_000) % TICKS_PERIOD_MS  # wraps 20 s into the run


def batch(*readings):
    """Each is a type, an id, a tag, a number, its ticks and its data."""
    records = (
        struct.pack("<BBHH", len(data), kind, origin, tag)
        + n.to_bytes(3, "little")
        + struct.pack("<I", stamp)
        + data
        for kind, origin, tag, n, stamp, data in readings
    )
    return base64.b64encode(b"".join(records))


class Deployed:
    def __init__(self, out=None, names=NAMES, known=True, **settings):
        self.names = names
        self.ids = {name: number for number, name in enumerate(names, 1)}
        given = (self.ids, names[0]) if known else ({}, None)
        self.recorder = Recorder(Manifest("boards", *given, None, settings), out)
        self.recorder.clock(0, START_S)
        if known:
            self.recorder.event(0, "off", names)
            self.recorder.event(0, "plugged", names[:1])
        self.readings = []
        self.recorder.on_reading(self.readings.append)
        self.finish = self.recorder.finish
        self.serials, self.taken, self.printed = Counter(), Counter(), 0
        self.tags = dict.fromkeys(names, 7)

    def root(self, time_s, event, /, lag_s=0.0, **fields):
        """The line ends when a UART would have sent it."""
        self.printed = 0 if event == "boot" else self.printed + 1
        line = compose(1, self.printed, ticks(time_s), event, fields)
        self.recorder.line(time_s + lag_s + len(line) / 11_520, self.names[0], line)

    def say(self, time_s, mote, event, age=100, serial=None, held=None, **fields):
        if mote == self.names[0]:
            return self.root(time_s, event, **fields)
        self.serials[mote] += 1
        serial = self.serials[mote] if serial is None else serial
        origin = {"origin": self.ids[mote], "origin_tag": self.tags[mote], "serial": serial}
        self._wrap(time_s, "relayed", held, **origin, age=age, event=event, **fields)

    def got(self, time_s, mote, data="21.5", n=None, age=100, held=None, type="literal", **more):
        n = self.taken[mote] if n is None else n
        self.taken[mote] = max(self.taken[mote], n + 1)
        fields = {"from": self.ids[mote], "tag": self.tags[mote], "n": n, "age": age}
        self._wrap(time_s, "got", held, **fields, type=type, data=data, **more)

    def _wrap(self, time_s, wrapper, held, /, **fields):
        if held is None:
            self.root(time_s, wrapper, **fields)
        else:
            self.root(time_s, "held", was=wrapper, **held, **fields)

    def hello(self, time_s, mote, event="hello", **fields):
        usual = {"name": mote, "address": f"{self.ids[mote]:012x}", "tag": self.tags[mote]}
        usual |= {"root": 1, "mac": "tdma"} if mote == self.names[0] else {}
        self.say(time_s, mote, event, **usual | BEAT | {"cause": "power", "build": "ab"} | fields)

    def place(self, time_s, mote, **fields):
        depth = self.names.index(mote)
        usual = {"phase": "run", "round": 1, "edition": 0, "parent": depth or None, "depth": depth}
        usual |= {"color": depth, "slot": depth % 3, "frame": 3, "d": 3, "extra": None}
        self.say(time_s, mote, "state", **usual | fields)

    def links(self, time_s, mote):
        near = [n for n in (self.ids[mote] - 1, self.ids[mote] + 1) if 0 < n <= len(self.names)]
        heard, rssi = (",".join(f"{n}:{x}" for n in near) for x in (95, -60 - self.ids[mote]))
        self.say(time_s, mote, "links", heard=heard, rssi=rssi, part=1, parts=1)

    def report(self, time_s, *motes):
        for index, mote in enumerate(motes or self.names):
            self.hello(time_s + index / 5, mote)
            self.place(time_s + index / 5 + 0.05, mote)
            self.links(time_s + index / 5 + 0.1, mote)
        return self

    def live(self, start_s, end_s, *motes):
        """A reading of each every 10 s."""
        for time_s in range(start_s, end_s, 10):
            self.root(time_s, "stats", tx=time_s, rx=time_s)
            for index, mote in enumerate(motes):
                self.got(time_s + (index + 1) / 10, mote)
        return self
