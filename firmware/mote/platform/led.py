"""Lights a board's LED without knowing whether it is plain or RGB."""

import os

import machine

# Where the commonest development boards have it. The classic ESP32's is on GPIO 2.
_USUAL_GPIOS = (("S2", 18), ("S3", 48), ("C3", 8), ("C6", 8))


class Led:
    def __init__(self, gpio: "int | None") -> None:
        if gpio is None:
            chip = os.uname().machine.replace("-", "")
            gpio = ([pin for name, pin in _USUAL_GPIOS if "ESP32" + name in chip] + [2])[0]
        self._pin = machine.Pin(gpio, machine.Pin.OUT)
        self._is_lit = False

    def light(self, is_lit: bool) -> None:
        if is_lit != self._is_lit:
            self._is_lit = is_lit
            self._light_rgb()
            self._pin.value(is_lit)

    def _light_rgb(self) -> None:
        try:
            import neopixel
        except ImportError:
            return
        pixels = neopixel.NeoPixel(self._pin, 1)
        pixels[0] = (40, 40, 40) if self._is_lit else (0, 0, 0)
        pixels.write()
