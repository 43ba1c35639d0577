"""What a chip draws in each state, and how long a cell lasts. docs/radio-model.md has the sources.

These are the bare chips' currents. Many development boards draw far more asleep.
"""

from typing import NamedTuple


class Currents(NamedTuple):
    listening_ma: float
    sending_ma: float
    awake_ma: float
    """With the radio off."""
    light_sleep_ma: float
    deep_sleep_ma: float


DEFAULT_CHIP = "ESP32"
CURRENTS = {
    "ESP32": Currents(100, 240, 29, 0.8, 0.01),
    "ESP32-S2": Currents(73, 310, 22, 0.75, 0.025),
    "ESP32-S3": Currents(104, 340, 44, 0.24, 0.008),
    "ESP32-C3": Currents(84, 335, 20, 0.13, 0.005),
    "ESP32-C6": Currents(78, 354, 27, 0.18, 0.007),
}


def mean_ma(radio_on_share: float, sleeps: bool, chip: str | None = None) -> float:
    """An estimate for a real mote, which reports only how long its radio was on.

    A chip that is not known counts as a classic ESP32.
    """
    currents = CURRENTS.get(chip or DEFAULT_CHIP, CURRENTS[DEFAULT_CHIP])
    resting_ma = currents.light_sleep_ma if sleeps else currents.awake_ma
    return radio_on_share * currents.listening_ma + (1 - radio_on_share) * resting_ma


def life_days(mean_ma: float, battery_mah: float) -> float | None:
    """None for a mote that draws nothing. A real cell also leaks, and sags before it is empty."""
    return battery_mah / mean_ma / 24 if mean_ma > 0 else None
