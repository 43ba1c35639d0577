"""How the chips differ, as far as an app can tell. From Espressif's datasheets."""


def _span(first: int, last: int) -> list[int]:
    return list(range(first, last + 1))


class Chip:
    def __init__(
        self,
        title: str,
        gpios: list[int],
        analog: list[int],
        waking: list[int],
        units: tuple[int, int, int, int],
    ) -> None:
        self.title = title
        self.gpios = gpios
        self.analog = analog
        self.waking = waking  # the pins of ext0 and ext1
        self.i2c_buses, self.spi_buses, self.uarts, self.timers = units
        self.input_only: list[int] = []
        self.shared_with_radio: list[int] = []


def _classic(gpios: list[int], analog: list[int], waking: list[int]) -> Chip:
    adc2 = _span(12, 15) + _span(25, 27)
    adc2.extend((0, 2, 4))
    both = adc2 + _span(32, 39)
    gpios = gpios + _span(0, 23) + _span(25, 27) + _span(32, 39)
    chip = Chip("a classic ESP32", gpios, both + analog, both + waking, (2, 2, 3, 4))
    chip.input_only = _span(34, 39)
    chip.shared_with_radio = adc2
    return chip


_S2, _S3 = _span(0, 21) + _span(26, 46), _span(0, 21) + _span(26, 48)
CHIPS = {
    "esp32": _classic([], [], []),
    "esp32s2": Chip("an ESP32-S2", _S2, _span(1, 20), _span(0, 21), (2, 2, 2, 4)),
    "esp32s3": Chip("an ESP32-S3", _S3, _span(1, 20), _span(0, 21), (2, 2, 3, 4)),
    "esp32c3": Chip("an ESP32-C3", _span(0, 21), _span(0, 4), [], (1, 1, 2, 2)),
    "esp32c6": Chip("an ESP32-C6", _span(0, 30), _span(0, 6), _span(0, 7), (1, 1, 2, 2)),
}
UNNAMED = _classic(_span(0, 48), _span(0, 20), _span(0, 21))
"""With no chip named: a classic ESP32 that also has the pins, and the outputs, of the others."""
UNNAMED.input_only = []
