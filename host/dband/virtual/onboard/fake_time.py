"""`time` with the ESP32's 30-bit ticks, counted from the last hard reset."""

from onboard import clock
from onboard.peripherals import members as _members

globals().update(_members["time"])

_MASK = (1 << 30) - 1
_HALF = 1 << 29


def _whole(value: int) -> int:
    if not isinstance(value, int):
        raise TypeError("can't convert %s to int" % type(value).__name__)
    return value


def ticks_us() -> int:
    clock.run_calls()
    return clock.uptime_us(clock.now_us()) & _MASK


def ticks_ms() -> int:
    clock.run_calls()
    return clock.uptime_ms() & _MASK


def ticks_cpu() -> int:
    return clock.uptime_us(clock.now_us()) * 160 & _MASK


def ticks_diff(end: int, start: int) -> int:
    return ((end - start + _HALF) & _MASK) - _HALF


def ticks_add(ticks: int, delta: int) -> int:
    if not -_HALF < _whole(delta) < _HALF:
        raise OverflowError("ticks interval overflow")
    return (ticks + delta) & _MASK


def sleep_us(duration_us: int) -> None:
    if _whole(duration_us) >= 5:
        clock.wait_us(duration_us)


def sleep_ms(duration_ms: int) -> None:
    if _whole(duration_ms) >= 0:
        clock.wait_us(1000 * duration_ms)


def sleep(duration_s: float) -> None:
    sleep_ms(int(1000 * duration_s))
