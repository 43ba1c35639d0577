"""Reading the devices file."""

import pytest
from dband.devices.file import read_devices
from dband.devices.portable.curve import Curve
from dband.errors import InputError

MOTES = ("gate", "pond", "7")
HEAD = "format = 1\n"
DEVICE = HEAD + "[[device]]\n"
SHT = DEVICE + 'kind = "sht3x"\n'


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "chip.py").write_text("class Chip:\n    pass\n")
        (tmp_path / "broken.py").write_text("\nclass Chip(:\n")
        path = tmp_path / "devices.toml"
        path.write_text(text)
        return read_devices(path, MOTES)

    return read


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "begins with the line format = 1"),
        ("format = 2", "reads format 1, not 2"),
        ('format = "1"', "without the quotes"),
        (HEAD + "[[devices]]", "unknown key 'devices'; did you mean 'device'?"),
        (HEAD + '[device]\nkind = "sht3x"', "double brackets"),
        (HEAD + 'chip = "rp2040"', "unknown chip 'rp2040'"),
        (DEVICE, "line 2: device 1: give either a kind"),
        (DEVICE + 'kind = "bmp280"', "did you mean 'bme280'?"),
        (SHT + "temprature = 5", "did you mean 'temperature'?"),
        (SHT + "defaults = false", "belongs above the first [[device]]"),
        (SHT + 'motes = ["pnod"]', "no mote is called 'pnod'"),
        (SHT + "motes = []", "leave it out for all motes"),
        (SHT + "address = 44", "must be 0x44 or 0x45, not 44 (0x2c)"),
        (SHT + 'temperature = "21 C"', "leave out the quotes"),
        (SHT + "temperature = nan", "must be a number"),
        (SHT + "temperature = true", "must be a number"),
        (SHT + "humidity = 45%", "line 4: write the number without %"),
        (SHT + "humidity = [40, 50]", "points like [[0, 20.5], [60, 25]]"),
        (SHT + "humidity = [[9, 40], [5, 50]]", "the point at 5 s follows one at 9 s"),
        (SHT + "humidity = [[9, 40]]\nrepeat_s = 5", "beyond repeat_s"),
        (DEVICE + 'kind = "bme280"\npressure = 101325', "from 300 to 1100 hPa, not 101325"),
        (DEVICE + 'kind = "bme280"\ncs = 5\naddress = 0x76', "give one bus"),
        (SHT + 'faults = ["stuck"]', "faults must be like"),
        (SHT + 'faults = [{ kind = "unpluged" }]', "did you mean 'unplugged'?"),
        (SHT + 'faults = [{ kind = "stuck", from = 5 }]', "did you mean 'from_s'?"),
        (SHT + 'faults = [{ kind = "stuck", from_s = 5, to_s = 5 }]', "end after it begins"),
        (SHT + '[[device]]\nkind = "sht31"', "line 4: device 2: every mote has a device there"),
        (DEVICE + 'kind = "ds18b20"\n[[device]]\nkind = "ds18b20"', "its own serial"),
        (DEVICE + 'kind = "digital"\nlevel = 1', "needs both pin and level"),
        (DEVICE + 'kind = "digital"\npin = 0\nlevel = 0.5', "0 or 1"),
        (DEVICE + 'kind = "dht22"\npin = 99', "has no GPIO 99"),
        (DEVICE + 'kind = "analog"\npin = 23\nvolts = 1', "has no ADC on GPIO 23"),
        (DEVICE + 'model = "chip.py"', 'like "chips.py:MyChip"'),
        (DEVICE + 'model = "chip.py:Chip"', "give one bus"),
        (DEVICE + 'model = "chip.py:Other"\nuart = 1', "chip.py has no class Other"),
        (DEVICE + 'model = "gone.py:Chip"\nuart = 1', "gone.py: No such file"),
        (DEVICE + 'model = "broken.py:Chip"\nuart = 1', "broken.py, line 2"),
        (
            DEVICE + 'model = "chip.py:Chip"\nuart = 1\nsettings = { at = 10:00:00 }',
            "settings must",
        ),
    ],
)
def test_bad_input_is_refused_with_its_place_and_cause(read, tmp_path, text, words):
    with pytest.raises(InputError) as caught:
        read(text)
    assert str(caught.value).startswith(str(tmp_path)) and words in str(caught.value)


def test_a_motes_own_device_displaces_the_common_one_in_that_place(read):
    devices = read(
        SHT + 'motes = ["pond", 7]\ntemperature = 4\n'
        '[[device]]\nkind = "SHT30"\ntemperature = 20,5\n[[device]]\nkind = "dht22"'
    )
    scripts = {mote: [x["values"] for x in devices.wiring(mote)["devices"]] for mote in MOTES}
    assert scripts["gate"] == [{"temperature": [[0, 20.5]]}, {}]
    assert scripts["pond"] == scripts["7"] == [{}, {"temperature": [[0, 4]]}]


def test_without_defaults_only_what_is_named_is_there(emulated, tmp_path):
    path = tmp_path / "bare.toml"
    path.write_text(HEAD + 'defaults = false\n[[device]]\nkind = "bme280"\naddress = 0x77')
    code = "import onewire; result = I2C(0).scan(), onewire.OneWire(Pin(4)).scan()"
    assert emulated(code, devices=path) == ([0x77], [])


def test_values_run_between_their_points_and_repeat():
    curve = Curve([[1, 10], [3, 20], [3, 0]], repeat_s=4)
    times_us = [round(1e6 * time_s) for time_s in (0, 2, 3, 3.5, 6)]
    assert [curve.line_at(time_us) for time_us in times_us] == [10, 15, 0, 0, 15]
    assert [curve.step_at(time_us) for time_us in times_us] == [10, 10, 0, 0, 10]
    assert [curve.next_point_us(time_us) / 1e6 for time_us in times_us] == [1, 3, 4, 4, 7]


@pytest.mark.parametrize("command", ["emulate", "virtual"])
def test_the_commands_name_a_bad_file(dband, tmp_path, command):
    if command == "virtual":
        pytest.importorskip("micropython_run")
    path = tmp_path / "devices.toml"
    path.write_text(SHT + "humidity = 140")
    outcome = dband(command, "line", "--devices", path)
    assert outcome.status == 2 and "devices.toml, line 2: device 1: humidity must be" in outcome.err
