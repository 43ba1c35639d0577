"""Motes played by hand: each call prints one serial line into a recorder."""

from collections import Counter
from itertools import pairwise

from dband.runs.folder import Manifest
from dband.runs.lines import compose
from dband.runs.recorder import Recorder
from dband.topology.model import Topology


def chain(names, extra=None):
    links = {pair: 1.0 for a, b in pairwise(names) for pair in ((a, b), (b, a))}
    return Topology("chain", tuple(names), links | (extra or {}))


class Script:
    def __init__(self, topology, out=None, source="emulated", known=True):
        self.names = list(topology.motes)
        self.ids = {name: number for number, name in enumerate(self.names, 1)}
        given = (self.ids, self.names[0], topology) if known else ({}, None, None)
        self.recorder = Recorder(Manifest(source, *given, {"seed": 1}), out)
        self.event, self.finish = self.recorder.event, self.recorder.finish
        self.ports = {name: name if known else f"/dev/tty{n}" for name, n in self.ids.items()}
        self.printed = Counter()

    def say(self, time_s, mote, event, lag_s=0.0, **fields):
        if event == "boot":
            self.printed[mote] = 0
        ticks_ms = round(time_s * 1000) - 20_000  # wraps 20 s into the run
        line = compose(self.ids[mote], self.printed[mote], ticks_ms, event, fields)
        self.printed[mote] += 1
        self.recorder.line(time_s + lag_s, self.ports[mote], line + b"\r\n")

    def boot(self, time_s, mote, event="boot", **fields):
        usual = {"name": mote, "address": mote.encode().hex(), "root": mote == self.names[0]}
        usual |= {"network": 1, "mac": "tdma", "tag": 7, "cause": "power", "slot_us": 10_000}
        self.say(time_s, mote, event, **usual | fields)

    def place(self, time_s, mote, **fields):
        """Report the place that a mote has on a chain, with any changes."""
        depth = self.names.index(mote)
        usual = {"phase": "run", "round": 1, "edition": 0, "parent": depth or None, "depth": depth}
        usual |= {"color": depth, "slot": depth % 3, "frame": 3, "d": 3, "joined": 0}
        self.say(time_s, mote, "state", **usual | fields)

    def form(self, event="boot"):
        for name in self.names:
            self.boot(0.5, name, event)
        for index, name in enumerate(self.names):
            self.place(5 + index / 10, name)
        return self

    def sent(self, time_s, mote, n, tag=7, **more):
        self.say(time_s, mote, "sent", tag=tag, n=n, **more)

    def got(self, time_s, mote, n, tag=7, data=b"21.5", **more):
        fields = {"from": self.ids[mote], "tag": tag, "n": n, "data": data}
        self.say(time_s, self.names[0], "got", **fields, **more)
