"""Light sleep and the watchdog."""

import struct

from onboard import clock, link, radio, uart, wire

_SLEEP_PPB = link.settings["sleep_ppb"]
_DEAF_STEP_US = 50_000
_watchdog_us = wire.NEVER


def feed_watchdog(timeout_us: int) -> None:
    """The bench keeps the time, so that it also catches a program that only computes."""
    global _watchdog_us
    _watchdog_us = clock.now_us() + timeout_us
    link.driver.write(struct.pack(wire.WATCHDOG_FORMAT, wire.WATCHDOG, timeout_us))


def asleep_us(duration_us: int) -> int:
    return duration_us * 1_000_000_000 // (1_000_000_000 + _SLEEP_PPB)


def light_sleep(until_us: int) -> None:
    """Hear neither radio nor console. The ticks then move on by what the sleep clock counted."""
    start_us, was_listening = clock.now_us(), radio.listening
    if _watchdog_us != wire.NEVER:
        feed_watchdog(_watchdog_us - start_us + until_us - start_us)
    uart.receive()
    radio.listen(False)
    while clock.now_us() < until_us:
        clock.pass_time(min(until_us, clock.now_us() + _DEAF_STEP_US))
        uart.discard_input()
    radio.listen(was_listening)
    clock.gain((clock.now_us() - start_us) * _SLEEP_PPB // 1_000_000_000)
