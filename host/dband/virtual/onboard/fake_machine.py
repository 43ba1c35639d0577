"""`machine`: identity, resets, and pins with nothing attached."""

from onboard import clock, link
from onboard.wire import (  # noqa: F401
    DEEPSLEEP_RESET,
    HARD_RESET,
    PWRON_RESET,
    SOFT_RESET,
    WDT_RESET,
)

_IDLE_US = 200  # A board only yields here; a short sleep spares the host a busy loop.
_FREQUENCIES_HZ = (20_000_000, 40_000_000, 80_000_000, 160_000_000, 240_000_000)
_GPIOS = [number for number in range(40) if number not in (20, 24, 28, 29, 30, 31)]
_frequency_hz = 160_000_000
_levels: dict[int, int] = {}


def unique_id() -> bytes:
    return link.address


def reset_cause() -> int:
    return link.settings["reset_cause"]


def reset() -> None:
    link.reset(HARD_RESET)


def soft_reset() -> None:
    raise SystemExit


def idle() -> None:
    clock.wait_us(_IDLE_US)


def freq(frequency_hz: "int | None" = None) -> "int | None":
    global _frequency_hz
    if frequency_hz is None:
        return _frequency_hz
    if frequency_hz not in _FREQUENCIES_HZ:
        raise ValueError("frequency must be 20MHz, 40MHz, 80Mhz, 160MHz or 240MHz")
    _frequency_hz = frequency_hz
    return None


class Pin:
    IN, OUT, OPEN_DRAIN = 1, 3, 7
    PULL_DOWN, PULL_UP = 1, 2

    def __init__(self, number: int, *arguments: int, **options: int) -> None:
        if number not in _GPIOS:
            raise ValueError("invalid pin")
        self._number = number
        self.init(*arguments, **options)

    def init(self, mode: int = IN, pull: int = -1, *, value: "int | None" = None) -> None:
        if mode != Pin.IN and self._number >= 34:
            raise ValueError("pin can only be input")
        if value is not None:
            self.value(value)
        elif mode == Pin.IN and pull in (Pin.PULL_DOWN, Pin.PULL_UP):
            self.value(pull == Pin.PULL_UP)

    def value(self, level: "int | None" = None) -> "int | None":
        if level is None:
            return _levels.get(self._number, 0)
        _levels[self._number] = 1 if level else 0
        return None

    __call__ = value

    def on(self) -> None:
        self.value(1)

    def off(self) -> None:
        self.value(0)

    def toggle(self) -> None:
        self.value(not self.value())


class ADC:
    """Reads the middle of its range."""

    ATTN_0DB, ATTN_2_5DB, ATTN_6DB, ATTN_11DB = range(4)

    def __init__(self, pin: "Pin | int", *, atten: int = ATTN_11DB) -> None:
        self.atten(atten)

    def atten(self, attenuation: int) -> None:
        self._full_scale_uv = (950_000, 1_250_000, 1_750_000, 2_450_000)[attenuation]

    def read(self) -> int:
        return 1 << 11

    def read_u16(self) -> int:
        return 1 << 15

    def read_uv(self) -> int:
        return self._full_scale_uv // 2
