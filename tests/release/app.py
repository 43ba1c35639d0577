"""An app as release 0.1.0 documents them."""

from machine import ADC, Pin

sensor = ADC(Pin(34))
led = Pin(2, Pin.OUT)


def setup(mote):
    mote.log(f"{mote.name} is {mote.id}")
    if not mote.is_root:
        mote.send(b"\x00\xff")


def read(mote):
    if not mote.is_root and 0 <= sensor.read_u16() < 65536:
        return mote.id * 1.5


def receive(mote, sender, data):
    if not mote.is_root:
        led.value(1)
        mote.send("heard " + data.decode())
    elif data == b"4.5":
        mote.send_down("on", to=sender)
