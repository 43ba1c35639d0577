"""What Home Assistant is told. Its templates are Jinja, so they are run here as it runs them."""

import json
import re

import jinja2.sandbox
import pytest
from dband.outlets.mqtt.discovery import Device, Field, messages
from dband.outlets.mqtt.latest import MOST_FIELDS, Latest
from dband.outlets.mqtt.topics import Topics
from dband.runs.feed import Reading

HOSTILE = ["a b", "a_b", "a/b", "items", "') }}{{ 7*7 }}", '"\\\n', "\U0001f41d", "{% raw %}"]


def configs(*fields, name="pond", prefix="dband"):
    device = Device(name, "0.2", is_root=False, has_battery=True, fields=fields)
    found = messages("homeassistant", Topics(prefix), device)
    return {topic: json.loads(payload) for topic, payload in found.items()}


def sensor(field):
    return next(each for each in configs(field).values() if each["state_topic"].endswith("fields"))


def state(config, **variables):
    environment = jinja2.sandbox.ImmutableSandboxedEnvironment()
    return environment.from_string(config["value_template"]).render(variables)


@pytest.mark.parametrize(
    ("name", "unit", "expected"),
    [
        ("t", "C", ("°C", "temperature")),
        ("rh", "%", ("%", "humidity")),
        ("soil", "%", ("%", "moisture")),
        ("p", "hPa", ("hPa", "pressure")),
        ("duty", "%", ("%", None)),
        ("humidity", "g/kg", ("g/kg", None)),
        ("count", "", (None, None)),
    ],
)
def test_a_class_is_claimed_only_with_a_unit_that_fits_it(name, unit, expected):
    config = sensor(Field(name, "number", unit))
    assert (config.get("unit_of_measurement"), config.get("device_class")) == expected
    assert config["state_class"] == "measurement"


@pytest.mark.parametrize(
    ("kind", "value", "shown"),
    [
        ("number", 0, "0"),
        ("flag", False, "OFF"),
        ("flag", True, "ON"),
        ("text", "x" * 400, "x" * 255),
    ],
    ids=["number", "off", "on", "text"],
)
def test_states(kind, value, shown):
    config = sensor(Field("f", kind, ""))
    assert state(config, value_json={"f": value}) == shown
    assert state(config, value_json={"f": None}) == state(config, value_json={}) == "None"


def test_any_name_gives_an_id_of_its_own_and_stays_text():
    fields = [Field(name, "number", "") for name in HOSTILE]
    for field in fields:
        assert state(sensor(field), value_json={field.name: 3}) == "3"
    devices = [configs(*fields, name=name, prefix=prefix) for name in HOSTILE for prefix in "ab"]
    found = {topic: config for device in devices for topic, config in device.items()}
    assert all(re.fullmatch(r"homeassistant/\w+/\w+/\w+/config", each, re.ASCII) for each in found)
    assert len({each["unique_id"] for each in found.values()}) == len(devices) * (len(fields) + 6)
    assert len({each["device"]["identifiers"][0] for each in found.values()}) == len(devices)


def test_a_mote_is_available_only_when_known_to_be_online():
    config = sensor(Field("t", "number", ""))
    collector, mote = config["availability"]
    assert collector == {"topic": "dband/status"} and config["availability_mode"] == "all"
    shown = [state(mote, value=each) for each in ("online", "offline", "unknown", "")]
    assert shown == ["online", "offline", "offline", "offline"]


def test_a_sensor_keeps_its_kind_and_their_number_is_bounded():
    latest = Latest()
    for n, value in enumerate([{"t": None}, {"t": 20}, {"t": "no sensor"}]):
        latest.take(Reading("pond", n, None, None, value))
    assert (latest.values, latest.kinds) == ({"t": None}, {"t": "number"})
    for n in range(100):
        latest.take(Reading("pond", n, None, None, {f"key{n}": 1, "t": n}))
    assert len(latest.kinds) == MOST_FIELDS and latest.values["t"] == 99
