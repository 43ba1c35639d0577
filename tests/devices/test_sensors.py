"""The sensor models, against the datasheets' own examples and through a board's usual modules."""

import pytest
from dband.devices.portable.sensors.crc import crc8_maxim, crc8_sensirion
from pytest import approx

ENODEV, ETIMEDOUT = ("OSError", 19), ("OSError", 116)
SHT = """
bus = I2C(0, scl=Pin(22), sda=Pin(21))
def read(address=0x44):
    data = bus.readfrom(address, 6)
    return -45 + 175 * (data[0] << 8 | data[1]) / 65535, 100 * (data[3] << 8 | data[4]) / 65535
def command(word, address=0x44):
    bus.writeto(address, word.to_bytes(2, "big"))
"""
# The datasheet's formulas for integers. The model has those for floats.
BME = """
import struct
bus = I2C(0, scl=Pin(22), sda=Pin(21))
get = lambda register, count: bus.readfrom_mem(0x76, register, count)
put = lambda register, value: bus.writeto_mem(0x76, register, bytes([value]))
def read():
    t1, t2, t3, p1, p2, p3, p4, p5, p6, p7, p8, p9 = struct.unpack("<HhhHhhhhhhhh", get(0x88, 24))
    h1, (h2, h3, e4, e5, e6, h6) = get(0xA1, 1)[0], struct.unpack("<hBbBbb", get(0xE1, 7))
    h4, h5, data = e4 << 4 | e5 & 15, e6 << 4 | e5 >> 4, get(0xF7, 8)
    p, t = int.from_bytes(data[:3], "big") >> 4, int.from_bytes(data[3:6], "big") >> 4
    fine = (((t >> 3) - (t1 << 1)) * t2 >> 11) + ((((t >> 4) - t1) ** 2 >> 12) * t3 >> 14)
    a = fine - 128000
    b = a * a * p6 + (a * p5 << 17) + (p4 << 35)
    a = ((1 << 47) + (a * a * p3 >> 8) + (a * p2 << 12)) * p1 >> 33
    p = ((1048576 - p << 31) - b) * 3125 // a
    p = (p + (p9 * (p >> 13) ** 2 >> 25) + (p8 * p >> 19) >> 8) + (p7 << 4)
    x = fine - 76800
    gain = (((x * h6 >> 10) * ((x * h3 >> 11) + 32768) >> 10) + 2097152) * h2 + 8192 >> 14
    x = ((data[6] << 8 | data[7]) * 16384 - (h4 << 20) - h5 * x + 16384 >> 15) * gain
    x -= ((x >> 15) ** 2 >> 7) * h1 >> 4
    return (fine * 5 + 128 >> 8) / 100, p / 25600, (x >> 12) / 1024
"""
DS = """
import ds18x20, onewire
def probe(pin):
    return ds18x20.DS18X20(onewire.OneWire(Pin(pin)))
"""


def test_checksums_match_the_published_examples():
    assert crc8_sensirion(b"\xbe\xef") == 0x92
    assert crc8_maxim(bytes.fromhex("021cb801000000")) == 0xA2


def test_every_mote_has_sensors_that_read_a_room(run):
    code = """
command(0x2C06); found, sht = bus.scan(), read()
import dht
air = dht.DHT22(Pin(15)); air.measure()
wire = probe(2); wire.convert_temp(); time.sleep_ms(750)
result = found, sht, (air.temperature(), air.humidity()), [wire.read_temp(x) for x in wire.scan()]
"""
    found, sht, air, (wire,) = run(SHT + DS + code, mote="1")
    assert found == [0x44, 0x76]
    assert 20 < sht[0] < 23 and 40 < sht[1] < 50
    assert air == approx(sht, abs=0.2) and wire == approx(sht[0], abs=0.2)


def test_sht3x_refuses_a_read_until_it_has_measured(run):
    code = """
early = failure(read); command(0x2400); time.sleep_ms(15)
result = early, read(), failure(read)
"""
    assert run(SHT + code) == (ENODEV, approx((-7.25, 81.5), abs=0.003), ENODEV)


def test_sht3x_takes_its_time(emulated):
    code = """
command(0x2400); time.sleep_ms(10); busy = failure(read), failure(lambda: command(0xF32D))
time.sleep_ms(5); command(0x2C06); stretched_ms = took_ms(read)
bus = I2C(0, scl=Pin(22), sda=Pin(21), timeout=5000); command(0x2C06)
result = busy, stretched_ms, failure(read)
"""
    assert emulated(SHT + code) == ((ENODEV, ENODEV), approx(12.5, abs=0.5), ETIMEDOUT)


def test_sht3x_measures_periodically_and_keeps_a_status(emulated):
    code = """
status = lambda: (command(0xF32D), bus.readfrom(0x44, 3))[1][:2].hex()
fetch = lambda: (command(0xE000), failure(read))[1]
states = [status()]
for word in (0x3041, 0x306D, 0x1234):
    command(word); states.append(status())
command(0x2130); time.sleep_ms(20); fetches = [fetch(), fetch()]
time.sleep(1); result = states, fetches + [fetch()]
"""
    assert emulated(SHT + code) == (["8010", "0000", "2000", "2002"], [None, ENODEV, None])


def test_sht3x_sends_checksums_that_show_corruption(run):
    code = """
command(0x2C06); command(0x2C06, 0x45)
result = bus.readfrom(0x44, 6), bus.readfrom(0x45, 6)
"""
    good, bad = run(SHT + code)
    assert (crc8_sensirion(good[:2]), crc8_sensirion(good[3:5])) == (good[2], good[5])
    assert crc8_sensirion(bad[:2]) != bad[2]


@pytest.mark.parametrize("control", [0x25, 0xB7])
def test_bme280_gives_the_scripted_values_when_forced_or_running(run, control):
    code = f"put(0xF2, 1); put(0xF4, {control}); time.sleep_ms(80); result = read(), get(0xD0, 1)"
    assert run(BME + code) == (approx((30.5, 987.6, 62), abs=0.03), b"\x60")


def test_bme280_has_no_data_until_it_has_measured(emulated):
    code = """
put(0xF4, 0x25); put(0xF2, 1); time.sleep_ms(3); during = get(0xF3, 12)
time.sleep_ms(4); after = get(0xF3, 12); put(0xE0, 0xB6)
result = during.hex(), after[:2].hex(), after[-2:].hex(), get(0xF3, 12).hex()
"""
    blank = "8000008000008000"
    # Humidity is skipped, since its setting came after the one that puts it in force.
    assert emulated(BME + code) == ("08250000" + blank, "0024", "8000", "01000000" + blank)


def test_bme280_filters_a_step(emulated, tmp_path):
    devices = tmp_path / "step.toml"
    devices.write_text('format = 1\n[[device]]\nkind = "bme280"\ntemperature = [[2, 10], [2, 26]]')
    code = """
put(0xF5, 0x08); result = []
for _ in range(3):
    put(0xF4, 0x25); time.sleep_ms(1000); result.append(read()[0])
put(0xF4, 0x25); time.sleep_ms(10); result.append(read()[0])
"""
    assert emulated(BME + code, devices=devices) == approx([10, 10, 14, 17], abs=0.02)


def test_dht22_gives_values_and_errors(run):
    code = """
import dht
air = dht.DHT22(Pin(16))
result = took_ms(air.measure), air.temperature(), air.humidity()
result += failure(dht.DHT22(Pin(17)).measure), failure(dht.DHT22(Pin(4)).measure)
"""
    took_ms, *rest = run(code)
    assert took_ms >= 272
    assert rest == [-12.3, 55.5, ("Exception", "checksum error"), ETIMEDOUT]


def test_dht22_answers_with_the_measurement_before(emulated, tmp_path):
    devices = tmp_path / "ramp.toml"
    devices.write_text('format = 1\n[[device]]\nkind = "dht22"\ntemperature = [[0, 0], [50, 50]]')
    code = """
import dht
air, result = dht.DHT22(Pin(4)), []
for pause_ms in (4728, 228, 228, 0):
    air.measure(); result.append(air.temperature()); time.sleep_ms(pause_ms)
"""
    assert emulated(code, devices=devices) == [0.9, 0.9, 5.9, 5.9]


def test_ds18b20s_share_a_wire_and_read_85_until_converted(run):
    code = """
wire = probe(4); roms = wire.scan(); read = lambda: [wire.read_temp(rom) for rom in roms]
first = read(); wire.convert_temp(); busy = wire.ow.readbit(); time.sleep_ms(750)
result = [bytes(rom).hex() for rom in roms], first, busy, wire.ow.readbit(), read()
"""
    roms, *rest = run(DS + code)
    assert [rom[:14] for rom in roms] == ["28b1a700000000", "28010000000000"]
    assert [crc8_maxim(bytes.fromhex(rom)) for rom in roms] == [0, 0]
    assert rest == [[85, 85], 0, 1, [25.0625, -10.125]]


def test_ds18b20_is_quicker_and_coarser_at_nine_bits(run):
    code = """
wire = probe(4); rom = wire.scan()[1]; wire.write_scratch(rom, b"\\x00\\x00\\x1f")
wire.convert_temp(); time.sleep_ms(94); result = wire.read_temp(rom)
"""
    assert run(DS + code) == -10.0


def test_one_wire_faults_raise_as_on_a_board(run):
    code = """
noisy, loose = probe(13), probe(14)
result = failure(lambda: noisy.read_temp(noisy.scan()[0])), loose.scan()
result += (failure(loose.convert_temp),)
"""
    assert run(DS + code) == (("Exception", "CRC error"), [], ("OneWireError",))


def test_a_driver_may_time_one_wire_pulses_itself(run):
    code = """
pin = Pin(4, Pin.OPEN_DRAIN, Pin.PULL_UP, value=1)
def pulse(low_us, sample_us, rest_us):
    pin(0); time.sleep_us(low_us); pin(1); time.sleep_us(sample_us)
    level = pin(); time.sleep_us(rest_us)
    return level
presence = pulse(480, 70, 410)
for index in range(8):
    pulse(6 if 0x33 >> index & 1 else 60, 0, 10)
result = presence, pin(), sum(pulse(6, 9, 55) << index for index in range(8))
"""
    assert run(code) == (0, 1, 0x28)


def test_a_sensor_that_is_plugged_in_again_starts_afresh(emulated, tmp_path):
    devices = tmp_path / "loose.toml"
    devices.write_text(
        'format = 1\n[[device]]\nkind = "ds18b20"\ntemperature = 5\n'
        'faults = [{ kind = "unplugged", from_s = 2, to_s = 3 }]'
    )
    code = """
wire = probe(4); (rom,) = wire.scan(); wire.convert_temp(); result = []
for _ in range(3):
    time.sleep(1); result.append(failure(lambda: wire.read_temp(rom)) or wire.read_temp(rom))
"""
    assert emulated(DS + code, devices=devices) == [5, ("OneWireError",), 85]
