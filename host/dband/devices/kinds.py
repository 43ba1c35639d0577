"""The kinds of device that a devices file can name, and what can be said of each."""

from dataclasses import dataclass, field

Range = tuple[float, float, str]
_HUMIDITY: Range = (0, 100, "percent")
_CELSIUS = "degrees Celsius"


@dataclass(frozen=True)
class Kind:
    places: tuple[str, ...]
    """The keys that say where it is wired."""
    quantities: dict[str, Range]
    """What can be scripted, with the range that the datasheet gives."""
    addresses: tuple[int, ...] = field(default=())
    needs_pin: bool = False


KINDS = {
    "sht3x": Kind(
        ("address", "sda"),
        {"temperature": (-40, 125, _CELSIUS), "humidity": _HUMIDITY},
        addresses=(0x44, 0x45),
    ),
    "bme280": Kind(
        ("address", "sda", "cs"),
        {"temperature": (-40, 85, _CELSIUS), "humidity": _HUMIDITY, "pressure": (300, 1100, "hPa")},
        addresses=(0x76, 0x77),
    ),
    "dht22": Kind(("pin",), {"temperature": (-40, 80, _CELSIUS), "humidity": _HUMIDITY}),
    "dht11": Kind(("pin",), {"temperature": (0, 50, _CELSIUS), "humidity": _HUMIDITY}),
    "ds18b20": Kind(("pin", "serial"), {"temperature": (-55, 125, _CELSIUS)}),
    "digital": Kind(("pin",), {"level": (0, 1, "")}, needs_pin=True),
    "analog": Kind(("pin",), {"volts": (0, 3.6, "volts")}, needs_pin=True),
}
MODEL = Kind(("address", "sda", "cs", "uart"), {})
"""A user's own, whose other keys are all quantities."""
FAULTS = ("unplugged", "corrupt", "stuck")
