"""Motes' protocols with no board and no emulator, for short exchanges from a named state."""

import io
import json
import random
from itertools import pairwise
from types import SimpleNamespace

from dband import firmware

MASK = 2**30 - 1
AIR_US = 2000


def read_config(**values):
    text = json.dumps({"format": 1, "id": 1, **values})
    return (
        firmware.Image(open=lambda name: io.StringIO(text)).module("platform.config").read_config()
    )


class Mote:
    def __init__(self, image, number, now_us, **settings):
        self.id, self.address = number, bytes([2, 0, 0, 0, 0, number])
        self.config = read_config(id=number, root=number == 1, **settings)
        self.log = image.module("platform.log").Log()
        self.log.set_time(now_us // 1000 & MASK)
        outbox = image.module("transport.outbox").Outbox
        outboxes = () if number == 1 else (outbox(), outbox())
        self.transport = image.module("transport.transport").Transport(number, outboxes)
        self.stack = image.module("runtime.stack").Stack(
            self.config, self.address, self.log, self.transport
        )
        self.dispatcher = image.module("runtime.dispatcher").Dispatcher(self.stack)
        self.turn_us = None
        self.printed = ""

    def hear(self, frame, address, now_us):
        self.log.set_time(now_us // 1000 & MASK)
        self.dispatcher.hear(bytearray(frame), len(frame), address, self.log.now_ms, -60)

    def plan(self, now_us):
        if self.turn_us is None or self.stack.turns.replan:
            turn_us = self.stack.turn_us(now_us // 1000 & MASK, now_us & MASK, 1000)
            self.turn_us = min(self.turn_us or 2**62, now_us + (turn_us - now_us & MASK))
        return self.turn_us

    def take_turn(self):
        now_us, self.turn_us = self.turn_us, None
        self.log.set_time(now_us // 1000 & MASK)
        frame = self.stack.prepare(self.log.now_ms, now_us & MASK)
        self.printed += self.log.take(10_000)
        return frame and bytes(frame)


class Pocket:
    """Frames take 2 ms and never collide. Mote 1 is the root, and ticks wrap after 8 s."""

    def __init__(self, links, **settings):
        self.image = firmware.Image(
            {"machine": None, "random": random.Random(1), "sys": SimpleNamespace(modules={})}
        )
        self.now_us = 1000 * (2**30 - 8000)
        self.links = {pair for a, b in links for pair in ((a, b), (b, a))}
        numbers = sorted({number for link in links for number in link})
        self.motes = {n: Mote(self.image, n, self.now_us, **settings) for n in numbers}

    def __getitem__(self, number):
        return self.motes[number]

    def step(self, withheld=None):
        """The next turn of any mote: gives the mote, and its frame if it sent one."""
        mote = min(self.motes.values(), key=lambda each: each.plan(self.now_us))
        self.now_us = max(self.now_us, mote.turn_us)
        sent_us, frame = mote.turn_us, mote.take_turn()
        if frame:
            mote.stack.sender.sent(sent_us + AIR_US & MASK)
            for other in self.motes.values():
                if (mote.id, other.id) in self.links and mote.id != withheld:
                    other.hear(frame, mote.address, sent_us + AIR_US)
        return mote, frame

    def run(self, duration_s):
        until_us = self.now_us + int(1e6 * duration_s)
        while self.now_us < until_us:
            self.step()
        return self

    def intercept(self, number):
        """That mote's next frame, which nobody gets."""
        while True:
            mote, frame = self.step(withheld=number)
            if frame and mote.id == number:
                return frame

    def cut(self, a, b):
        self.links -= {(a, b), (b, a)}

    def parents(self):
        return {n: m.stack.tree.parent and m.stack.tree.parent.id for n, m in self.motes.items()}


def running_chain(motes, **settings):
    pocket = Pocket(list(pairwise(range(1, motes + 1))), **settings).run(12)
    assert all("phase=run" in mote.stack.scheduler.describe() for mote in pocket.motes.values())
    return pocket
