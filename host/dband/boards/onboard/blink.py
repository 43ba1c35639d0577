"""Blinks a board without knowing what kind of LED it has."""

import time

import machine


def _set_rgb(pin: machine.Pin, lit: bool) -> None:
    try:
        import neopixel
    except ImportError:
        return
    pixels = neopixel.NeoPixel(pin, 1)
    pixels[0] = (40, 40, 40) if lit else (0, 0, 0)
    pixels.write()
    time.sleep_ms(1)


def blink(gpio: int, times: int) -> None:
    pin = machine.Pin(gpio, machine.Pin.OUT)
    for step in range(2 * times):
        lit = step % 2 == 0
        _set_rgb(pin, lit)
        pin.value(lit)
        if lit:
            print("." * 400)  # For boards whose only LED shows serial traffic.
        time.sleep_ms(250)
    machine.Pin(gpio, machine.Pin.IN)
