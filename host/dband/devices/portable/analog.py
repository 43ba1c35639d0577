"""`machine.ADC` and `machine.PWM`."""

import math

from .board import Peripheral
from .errors import ETIMEDOUT
from .line import gpio

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_FULL_SCALES_V = (0.95, 1.25, 1.75, 3.1)  # by attenuation
_CONVERSION_US = 50
_WAVE_US = 60e6  # for one radian


class ADC(Peripheral):
    """An ideal converter. A pin without a script carries a slow wave with a little noise."""

    ATTN_0DB, ATTN_2_5DB, ATTN_6DB, ATTN_11DB = range(4)
    WIDTH_9BIT, WIDTH_10BIT, WIDTH_11BIT, WIDTH_12BIT, WIDTH_13BIT = range(9, 14)

    def __init__(self, pin: "Any", *, atten: int = 3) -> None:
        self._board = board = self._find_board()
        self._number = gpio(pin)
        if self._number not in board.chip.analog:
            raise ValueError(f"invalid pin: {board.chip.title} has no ADC on GPIO {self._number}")
        self._bits = 12
        self.init(atten=atten)

    def init(self, *, atten: int = 3) -> None:
        if atten not in range(len(_FULL_SCALES_V)):
            raise ValueError("invalid attenuation")
        self._full_scale_v = _FULL_SCALES_V[atten]

    def deinit(self) -> None:
        """There is nothing to free."""

    def atten(self, attenuation: int) -> None:
        self.init(atten=attenuation)

    def width(self, bits: int) -> None:
        if not 9 <= bits <= 13:
            raise ValueError("invalid bit-width")
        self._bits = bits

    def read(self) -> int:
        board, top = self._board, (1 << self._bits) - 1
        if self._number in board.chip.shared_with_radio and board.host.radio_is_on():
            cause = f"{board.chip.title} cannot read ADC2 (GPIO {self._number}) with the radio on"
            raise OSError(ETIMEDOUT, f"ESP_ERR_TIMEOUT: {cause}; use GPIO 32 to 39")
        board.host.wait_us(_CONVERSION_US)
        return max(0, min(top, round(top * self._share())))

    def read_u16(self) -> int:
        raw = ADC.read(self)
        return raw << (16 - self._bits) | raw >> (2 * self._bits - 16)

    def read_uv(self) -> int:
        return 1000 * round(1000 * self._full_scale_v * ADC.read(self) / ((1 << self._bits) - 1))

    def _share(self) -> float:
        for part in self._board.parts.at("pin", self._number):
            if "volts" in part.curves:
                return part.value("volts") / self._full_scale_v
        now_us = self._board.host.now_us()
        wave = math.sin(self._board.seed + self._number + now_us / _WAVE_US)
        return 0.5 + 0.244 * wave + 0.0045 * math.sin(now_us)


class PWM(Peripheral):
    """Checks and keeps its settings. The pin does not move."""

    def __init__(self, pin: "Any", freq: int = 5000, **options: "Any") -> None:
        self._find_board().require_output(pin)
        self._share = 0.5
        self.init(freq, **options)

    def init(
        self,
        freq: int | None = None,
        *,
        duty: int | None = None,
        duty_u16: int | None = None,
        duty_ns: int | None = None,
        invert: bool = False,
        lightsleep: bool = False,
    ) -> None:
        self._active = True
        self.freq(freq)
        self.duty(duty)
        self.duty_u16(duty_u16)
        self.duty_ns(duty_ns)

    def deinit(self) -> None:
        self._active = False

    def freq(self, frequency_hz: int | None = None) -> int | None:
        self._require_active()
        if frequency_hz is None:
            return self._frequency_hz
        if not 1 <= frequency_hz <= 40_000_000:
            raise ValueError("frequency must be from 1Hz to 40MHz")
        self._frequency_hz: int = frequency_hz
        return None

    def duty(self, value: int | None = None) -> int | None:
        return self._duty("duty", 1023, value)

    def duty_u16(self, value: int | None = None) -> int | None:
        return self._duty("duty_u16", 65535, value)

    def duty_ns(self, value: int | None = None) -> int | None:
        return self._duty("duty_ns", 1_000_000_000 // self._frequency_hz, value)

    def _duty(self, name: str, top: int, value: int | None) -> int | None:
        self._require_active()
        if value is None:
            return round(self._share * top)
        if not isinstance(value, int):
            raise TypeError(f"can't convert {type(value).__name__} to int")
        if not 0 <= value <= top + 1:  # the port takes 1024 and 65536 for always on
            raise ValueError(f"{name} must be from 0 to {top}")
        self._share = min(1.0, value / top)
        return None

    def _require_active(self) -> None:
        if not self._active:
            raise RuntimeError("PWM is inactive")
