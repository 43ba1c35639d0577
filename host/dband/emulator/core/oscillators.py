"""A board's two clocks: the crystal, and the poor RC clock that takes over while it sleeps."""

import math
import random
from typing import Final

from dband.emulator.profile import Profile

_DAY_US: Final = 86_400e6
_LAG_RADIANS: Final = 0.5  # rooms warm up within two hours of each other


class Oscillators:
    """Both follow the temperature, which swings once a day. Rates are local time over true time."""

    def __init__(self, profile: Profile, crystal_ppm: float, seed: str) -> None:
        self._chance = chance = random.Random(seed)
        swing_c = profile.temperature_swing_c / 2
        self._phase = chance.uniform(-_LAG_RADIANS, _LAG_RADIANS)
        self._crystal_ppm = crystal_ppm
        self._crystal_swing_ppm = chance.uniform(-1, 1) * profile.drift_ppm_per_c * swing_c
        self._sleep_swing_ppm = chance.uniform(-1, 1) * profile.sleep_drift_ppm_per_c * swing_c
        self._sleep_ppm = chance.uniform(-1, 1) * profile.sleep_drift_ppm
        self._jitter_ppm = profile.sleep_jitter_ppm
        self._calibration_ppm = 0.0

    def _warmth(self, true_us: float) -> float:
        return math.sin(self._phase + math.tau * true_us / _DAY_US)

    def crystal_rate(self, true_us: float) -> float:
        return 1 + (self._crystal_ppm + self._crystal_swing_ppm * self._warmth(true_us)) / 1e6

    def sleep_rate(self, true_us: float) -> float:
        error_ppm = self._sleep_ppm + self._sleep_swing_ppm * self._warmth(true_us)
        return 1 + (error_ppm + self._calibration_ppm) / 1e6

    def calibrate(self) -> None:
        """The chip measures the sleep clock anew for each sleep, and never quite alike."""
        self._calibration_ppm = self._jitter_ppm * self._chance.uniform(-1, 1)
