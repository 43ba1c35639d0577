"""How long a board has spent in each state of power."""

from typing import Final

OFF: Final = "off"
AWAKE: Final = "awake"
RADIO_ON: Final = "radio on"
LIGHT_SLEEP: Final = "light sleep"
DEEP_SLEEP: Final = "deep sleep"


class Meter:
    def __init__(self) -> None:
        self.state = OFF
        self._since_us = 0.0
        self._spent_us = dict.fromkeys((OFF, AWAKE, RADIO_ON, LIGHT_SLEEP, DEEP_SLEEP), 0.0)

    def enter(self, state: str, now_us: float) -> None:
        self._spent_us = self.read(now_us)
        self.state, self._since_us = state, now_us

    def read(self, now_us: float) -> dict[str, float]:
        spent_us = dict(self._spent_us)
        spent_us[self.state] += now_us - self._since_us
        return spent_us
