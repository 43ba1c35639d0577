import time


def read(mote):
    return time.ticks_ms()
