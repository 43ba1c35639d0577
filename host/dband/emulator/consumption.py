"""Each mote's time with the radio on, and its mean current, from some moment of a run."""

from collections.abc import Mapping

from dband import energy
from dband.emulator.core import meter
from dband.emulator.core.device import Device
from dband.emulator.profile import Profile

_SENDING = "sending"


def _spent_us(device: Device) -> dict[str, float]:
    return device.meter.read(device.kernel.now_us) | {_SENDING: device.antenna.sent_us}


class Consumption:
    def __init__(self, devices: Mapping[str, Device], profile: Profile) -> None:
        self._devices = devices
        self._board_ma = profile.board_ma
        currents = profile.currents()
        self._ma = {
            meter.RADIO_ON: currents.listening_ma,
            _SENDING: currents.sending_ma - currents.listening_ma,
            meter.AWAKE: currents.awake_ma,
            meter.LIGHT_SLEEP: currents.light_sleep_ma,
            meter.DEEP_SLEEP: currents.deep_sleep_ma,
        }
        self.restart()

    def restart(self, _: None = None) -> None:
        self._before_us = {name: _spent_us(device) for name, device in self._devices.items()}

    def by_mote(self, battery_mah: float) -> dict[str, dict[str, float | None]]:
        """Over the time that each had power. One that had none is left out."""
        figures = {}
        for name, device in self._devices.items():
            before_us = self._before_us[name]
            spent_us = {state: us - before_us[state] for state, us in _spent_us(device).items()}
            powered_us = sum(spent_us[state] for state in self._ma if state != _SENDING)
            if powered_us > 0:
                charge = sum(ma * spent_us[state] for state, ma in self._ma.items())
                mean_ma = self._board_ma + charge / powered_us
                life_days = energy.life_days(mean_ma, battery_mah)
                figures[name] = {
                    "radio_on": round(spent_us[meter.RADIO_ON] / powered_us, 6),
                    "mean_ma": round(mean_ma, 4),
                    "life_days": life_days and round(life_days, 2),
                }
        return figures
