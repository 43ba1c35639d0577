"""A chain of motes of which only the root is on a cable, played by hand."""

from collections import Counter

from dband.runs.lines import compose
from runs.scripted import Script, chain

BEAT_S = 10


class OneCable:
    def __init__(self, names, out):
        self._script = script = Script(chain(names), out, source="boards", known=False)
        self.recorder, self.finish = script.recorder, script.finish
        self.root = names[0]
        self._serials, self._readings = Counter(), Counter()
        script.boot(0.5, self.root, beat=BEAT_S, interval_ms=10_000)

    def say(self, time_s, mote, event, **fields):
        if mote != self.root:
            self._serials[mote] += 1
            origin = {"origin": self._script.ids[mote], "origin_tag": 7}
            fields = origin | {"serial": self._serials[mote], "age": 0, "event": event} | fields
            event = "relayed"
        printed, ticks_ms = self._script.printed, round(time_s * 1000) - 20_000
        line = compose(1, printed[self.root], ticks_ms, event, fields)
        printed[self.root] += 1
        self.recorder.line(time_s, self._script.ports[self.root], line)

    def form(self, frame=3, **extra_slots):
        names = self._script.names
        for depth, name in enumerate(names):
            if depth:
                self.say(2, name, "hello", name=name, tag=7, beat=BEAT_S, interval_ms=10_000)
            place = {"parent": depth or None, "depth": depth, "color": depth, "slot": depth % 3}
            place |= {"frame": frame, "d": 3, "joined": 0, "extra": extra_slots.get(name)}
            self.say(2, name, "state", phase="run", round=1, edition=0, **place)
            around = [each for each in (depth, depth + 2) if 1 <= each <= len(names)]
            heard, rssi = (",".join(f"{each}:{level}" for each in around) for level in (100, -61))
            self.say(2, name, "links", heard=heard, rssi=rssi, part=1, parts=1)
        return self

    def got(self, time_s, mote, value, age=0):
        n = self._readings[mote]
        self._readings[mote] += 1
        self._script.got(time_s, mote, n, data=str(value).encode(), type="literal", age=age)
