"""Buses, pins, timers and the modules around them, alike in the emulator and on virtual boards."""

import calendar
import time

import pytest
from dband.devices.portable import rtc
from hypothesis import given, strategies
from pytest import approx


@pytest.mark.parametrize(
    ("call", "expected"),
    [
        ("I2C(0).writeto(0x50, b'x')", ("OSError", 19)),
        ("I2C(0).writeto(0x23, b'x')", ("OSError", 19)),
        ("SoftI2C(Pin(19), Pin(18)).readfrom(0x23, 1)", ("OSError", 116)),
        ("I2C(0).start()", ("OSError", "I2C operation not supported")),
        ("I2C(2)", ("ValueError", "I2C(2) doesn't exist")),
        ("SPI(3)", ("ValueError", "SPI(3) doesn't exist")),
        ("Pin(60)", ("ValueError", "invalid pin: a classic ESP32 has no GPIO 60")),
        ("PWM(Pin(2)).duty_u16(70000)", ("ValueError", "duty_u16 must be from 0 to 65535")),
        ("Timer(0, period=0)", ("ValueError", "Timer period is too short for this timer")),
        ("RTC().memory(bytes(2049))", ("ValueError", "buffer too long")),
        ("WDT(timeout=0)", ("ValueError", "WDT timeout too short")),
    ],
)
def test_errors_are_the_ports(run, call, expected):
    assert run(f"result = failure(lambda: {call})") == expected


def test_what_is_not_imitated_says_so(run):
    code = """
import bluetooth, esp32
calls = (lambda: I2S.RX, lambda: TouchPad(4), lambda: mem32[0], lambda: esp32.NVS("x"))
calls += (lambda: bluetooth.BLE(), lambda: UART(0), lambda: network.WLAN(0).connect("home"))
result = [failure(call) for call in calls + (lambda: __import__("umqtt.simple"),)]
"""
    for kind, text in run(code):
        assert kind == "NotImplementedError" and "is not imitated" in text


def test_errors_carry_the_boards_numbers(run):
    code = """
try:
    I2C(0).readfrom(0x50, 1)
except OSError as error:
    result = str(error), error.errno == errno.ENODEV, getattr(errno, "ETIMEDOUT")
"""
    assert run(code) == ("[Errno 19] ENODEV", True, 116)


def test_a_model_of_ones_own_answers_in_every_form_of_transfer(run):
    code = """
from array import array
bus, soft = I2C(1), SoftI2C(scl=Pin(22), sda=Pin(21))
words, raw = array("H", [0, 0]), bytearray(2)
bus.readfrom_mem_into(0x23, 0x10, words)
soft.start(); acks = soft.write(b"\\x47"); soft.readinto(raw); soft.stop()
result = bus.writevto(0x23, [b"", b"\\x10"]), bus.readfrom(0x23, 2), list(words), acks, bytes(raw)
"""
    assert run(code) == (1, b"\x02\x40", [0x4002, 0xFFFF], 1, b"\x02\x40")


def test_a_broken_model_is_named_as_the_cause(run):
    assert run("result = failure(lambda: I2C(0).readfrom(0x5C, 2))") == (
        "RuntimeError",
        "the device model Light in models.py failed with ValueError: "
        "the devices file gives it no lux",
    )


def test_spi_reaches_the_device_that_is_selected(run):
    code = """
spi, select, answer = SPI(1, 1_000_000), Pin(5, Pin.OUT, value=1), bytearray(2)
nobody = spi.read(2)
select(0); spi.write(b"\\x75\\x10"); select(1)
select(0); spi.write(b"\\xd0"); chip = spi.read(1); select(1)
select(0); spi.write_readinto(b"\\xf5\\x00", answer); select(1)
result = nobody, chip, answer[1]
"""
    assert run(code) == (b"\xff\xff", b"\x60", 0x10)


def test_uart_bytes_take_their_time(run):
    code = """
import select
port = UART(1, 9600, tx=17, rx=16, timeout=1000, timeout_char=20)
poller = select.poll(); poller.register(port, select.POLLIN)
ready, greeting = len(poller.poll(1000)), port.readline()
got = []
wait_ms = took_ms(lambda: (port.write("a" * 48), got.append(port.read(48))))
result = ready, greeting, got[0], wait_ms >= 99, port.any(), UART(2).read()
"""
    assert run(code) == (1, b"ready\n", b"A" * 48, True, 0, None)


def test_adc_reads_the_script_and_adc2_needs_the_radio_off(run):
    code = """
radio, scripted, shared = network.WLAN(0), ADC(Pin(34)), ADC(26)
radio.active(False); off = shared.read(); radio.active(True)
result = scripted.read_uv(), scripted.read_u16(), 0 < off < 4095, failure(shared.read_u16)
radio.active(False)
"""
    microvolts, share, reads, (kind, number, text) = run(code)
    assert (microvolts, share) == (1_550_000, approx(32768, abs=16))
    assert reads and (kind, number) == ("OSError", 116)
    assert "a classic ESP32 cannot read ADC2 (GPIO 26) with the radio on" in text


def test_another_chip_has_other_pins(emulated, tmp_path):
    devices = tmp_path / "c3.toml"
    devices.write_text('format = 1\nchip = "ESP32-C3"')
    code = "network.WLAN(0).active(True); result = ADC(2).read() > 0, failure(lambda: Pin(22))[1]"
    assert emulated(code, devices=devices) == (True, "invalid pin: an ESP32-C3 has no GPIO 22")


def test_outputs_keep_what_they_are_given(run):
    code = """
import neopixel
Pin(2, Pin.OUT).on(); lamp = Signal(Pin(12, Pin.OUT), invert=True); lamp.on()
dimmer = PWM(Pin(15), freq=1000, duty=256)
strip = neopixel.NeoPixel(Pin(25), 100); strip.fill((1, 2, 3)); strip[1] = (4, 5, 6)
result = Pin(2).value(), Pin(12)(), dimmer.duty_ns() // 1000, strip[1], bytes(strip.buf[:3])
result += (took_ms(strip.write) >= 3,)
"""
    assert run(code) == (1, 0, 250, (4, 5, 6), b"\x02\x01\x03", True)


def test_a_scripted_pin_interrupts_on_the_chosen_edge(run):
    code = """
button, seen = Pin(27, Pin.IN), []
button.irq(lambda pin: seen.append((pin == button, time.ticks_ms())), Pin.IRQ_FALLING)
while len(seen) < 3:
    time.sleep_ms(30)
button.irq(None); time.sleep_ms(250); time_pulse_us(button, 1)
pulses = time_pulse_us(button, 1), time_pulse_us(Pin(2), 1, 1000)
result = [same for same, _ in seen], time.ticks_diff(seen[2][1], seen[0][1]), pulses
"""
    same, apart_ms, (high_us, nothing) = run(code)
    assert same == [True] * 3 and nothing == -2
    assert (apart_ms, high_us) == approx((400, 150_000), rel=0.4)


def test_timers_call_back_during_a_sleep_and_errors_do_not_stop_them(run):
    code = """
calls = []
def tick(timer):
    calls.append("tick")
    if calls.count("tick") == 3:
        Timer(0).deinit()
    raise ValueError("from the callback")
Timer(0).init(period=100, callback=tick)
Timer(-1, mode=Timer.ONE_SHOT, period=250, callback=lambda timer: calls.append("once"))
time.sleep_ms(600); result = calls
"""
    assert run(code) == ["tick", "tick", "once", "tick"]
    assert run.printed.count("ValueError: from the callback") == 3


def test_callbacks_do_not_nest_and_only_eight_can_wait(run):
    code = """
calls = []
def outer(_):
    calls.append([failure(lambda: micropython.schedule(calls.append, n)) for n in range(9)][-2:])
micropython.schedule(outer, None); time.sleep_ms(1); result = calls
"""
    assert run(code) == [[None, ("RuntimeError", "schedule queue full")], *range(8)]


def test_the_rtc_can_be_set(run):
    code = """
RTC().datetime((2028, 2, 29, 0, 23, 59, 59, 900_000)); time.sleep_ms(100)
result = time.localtime()[:5], RTC().datetime()[3], time.time() // 60
"""
    minutes = (calendar.timegm((2028, 3, 1, 0, 0, 0)) - 946_684_800) // 60
    assert run(code) == ((2028, 3, 1, 0, 0), 2, minutes)


@given(strategies.integers(0, 2**32))
def test_the_calendar_agrees_with_pythons(seconds):
    date = rtc.gmtime(None, seconds)
    assert date == time.gmtime(seconds + 946_684_800)[:8]
    assert rtc.mktime(date) == seconds


def test_what_drivers_take_for_granted(run):
    driver = """
import ubinascii, uerrno, ustruct, utime
_MASK = const(0xFF)
@micropython.native
def word(data: Buffer) -> Tuple[int]:
    return ustruct.unpack(">H", data), ubinascii.hexlify(ustruct.pack("<bH2s", 200, -1, "ab"))
"""
    code = "import driver; result = driver.word(b'\\x01\\x02\\x03')"
    assert run(code, files={"driver.py": driver}) == ((258,), b"c8ffff6162")


def test_framebuf_draws_the_same_bytes(emulated, virtual):
    code = """
import framebuf
result = []
for kind, size in enumerate((32, 320, 80, 20, 20, 40, 160)):
    data = bytearray(size); screen = framebuf.FrameBuffer(data, 16, 10, kind)
    screen.rect(-1, 1, 9, 8, 3); screen.line(0, 0, 9, 9, 1); screen.fill_rect(12, 2, 9, 2, 1)
    screen.blit((bytearray(b"\\x05\\x02"), 2, 3, framebuf.MONO_VLSB), 10, 5, 0); screen.scroll(1, 1)
    result.append((bytes(data), screen.pixel(2, 2), screen.pixel(16, 0)))
"""
    assert emulated(code) == virtual(code)
