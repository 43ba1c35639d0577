import time


def setup(mote):
    mote.log([n for n in dir(mote) if n[0] != "_"])


def read(mote):
    return "%d %d" % (time.time(), time.ticks_ms())  # noqa: UP031
