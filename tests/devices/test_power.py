"""Sleep, waking and the watchdog."""

import pytest
from pytest import approx

DEEP = """
rtc = RTC()
if reset_cause() != DEEPSLEEP_RESET:
    rtc.memory("%d" % time.time())
    import esp32; esp32.wake_on_ext0(WAKER, esp32.WAKEUP_ALL_LOW); deepsleep(2000)
result = wake_reason(), time.time() - int(rtc.memory())
"""


def test_light_sleep_ends_on_its_timer_or_on_a_pin(run):
    code = """
import esp32
calls, button = [], Pin(27, Pin.IN)
Timer(0, period=200, callback=calls.append)
slept_ms = took_ms(lambda: lightsleep(300)); result = slept_ms, wake_reason(), len(calls)
time_pulse_us(button, 0); esp32.wake_on_ext1([button], esp32.WAKEUP_ALL_LOW)
result += took_ms(lambda: lightsleep(60_000)) < 1000, wake_reason()
"""
    slept_ms, *rest = run(code)
    assert 299 < slept_ms < 500
    assert rest == [4, 0, True, 3]


@pytest.mark.parametrize(("waker", "expected"), [("None", (4, 3)), ("Pin(27)", (2, 1))])
def test_deep_sleep_keeps_the_rtc_and_its_memory(emulated, waker, expected):
    assert emulated(DEEP.replace("WAKER", waker)) == expected


@pytest.mark.parametrize(
    "wait", ["time.sleep(1)", "time.ticks_ms()", "I2C(0).scan()", "Pin(2).value()"]
)
def test_the_watchdog_bites_once_it_is_not_fed(emulated, wait):
    code = f"""
if reset_cause() != WDT_RESET:
    dog = WDT(timeout=1000)
    for _ in range(4):
        time.sleep_ms(900); dog.feed()
    lightsleep(5000)
    while True:
        {wait}
result = time.time_ns() / 1e9
"""
    assert emulated(code) == approx(0.6 + 3.6 + 5 + 1 + 0.6, abs=0.1)
