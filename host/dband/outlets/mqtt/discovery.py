"""The retained messages from which Home Assistant makes each mote a device with its sensors."""

import hashlib
import json
import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, Literal, NamedTuple

from dband import __version__
from dband.outlets.mqtt.topics import Topics
from dband.terminal import printable

Kind = Literal["number", "flag", "text"]
_Entity = tuple[str, str, dict[str, Any]]
"""Its component, its name within the device's ids, and its own part of the configuration."""

_MAX_STATE_CHARS = 255
_SPELLINGS = {"C": "°C", "degC": "°C", "degF": "°F", "lux": "lx", "%RH": "%", "%rh": "%"}
# Home Assistant drops a sensor whose unit is not one of those that it lists for the class.
_UNITS_OF_CLASS = {
    "temperature": "°C °F K",
    "pressure": "Pa hPa kPa bar mbar mmHg inHg psi",
    "illuminance": "lx",
    "voltage": "V mV",
    "current": "A mA",
    "power": "W kW",
    "distance": "mm cm m km",
    "weight": "mg g kg",
    "frequency": "Hz kHz",
    "signal_strength": "dBm",
}
_CLASS_OF_UNIT = {unit: name for name, units in _UNITS_OF_CLASS.items() for unit in units.split()}
# These units do not tell the class, unless the field's name helps.
_CLASS_BY_NAME = (
    ("%", r"^(rh|h)$|(^|_)rh(_|$)|hum", "humidity"),
    ("%", r"soil|moist", "moisture"),
    ("%", r"batt", "battery"),
    ("ppm", r"co2", "carbon_dioxide"),
)


class Field(NamedTuple):
    name: str
    kind: Kind
    unit: str


class Device(NamedTuple):
    name: str
    version: str | None
    is_root: bool
    has_battery: bool
    fields: tuple[Field, ...]


@lru_cache(maxsize=1024)
def messages(prefix: str, topics: Topics, device: Device) -> dict[str, str]:
    """Ids follow from the mote's name, so a replaced board keeps its history."""
    device_id = f"dband_{_identifier(device.name, topics.prefix)}"
    about = {"identifiers": [device_id], "name": printable(device.name), "model": "dband mote"}
    shared = {
        "device": about | ({"sw_version": device.version} if device.version else {}),
        "origin": {"name": "dband", "sw_version": __version__},
        "availability_mode": "all",
        "availability": [
            {"topic": topics.status},
            {
                "topic": topics.of(device.name, "availability"),
                # Home Assistant would ignore `unknown`, and so keep showing the mote as fine.
                "value_template": "{{ 'online' if value == 'online' else 'offline' }}",
            },
        ],
    }
    entities = [
        *(_sensor(field, topics.of(device.name, "fields")) for field in device.fields),
        *_diagnostics(device, topics.of(device.name, "health")),
        *_controls(topics.of(device.name, "command")),
    ]
    return {
        f"{prefix}/{component}/{device_id}/{key}/config": json.dumps(
            {"unique_id": f"{device_id}_{key}", **own, **shared}
        )
        for component, key, own in entities
    }


def _identifier(name: str, scope: str = "") -> str:
    """Ids may hold few characters, so a digest keeps names apart that would look the same."""
    digest = hashlib.sha256(ascii((scope, name)).encode()).hexdigest()[:8]
    return f"{re.sub('[^A-Za-z0-9]+', '_', name)[:32]}_{digest}"


def _sensor(field: Field, topic: str) -> _Entity:
    # Jinja reads a string as Python does, so no name can become a part of the template.
    value = f"value_json.get({field.name!a})"
    config = {"name": printable(field.name), "state_topic": topic}
    if field.kind == "flag":
        template = f"{{{{ none if {value} is none else 'ON' if {value} else 'OFF' }}}}"
    elif field.kind == "text":
        template = f"{{{{ ({value} | string)[:{_MAX_STATE_CHARS}] }}}}"
    else:
        template = f"{{{{ {value} }}}}"
        config |= _measurement(field.name, field.unit)
    component = "binary_sensor" if field.kind == "flag" else "sensor"
    return component, _identifier(field.name), config | {"value_template": template}


def _measurement(name: str, unit: str) -> dict[str, str]:
    unit = _SPELLINGS.get(unit, unit)
    hinted = (
        device_class
        for its_unit, pattern, device_class in _CLASS_BY_NAME
        if its_unit == unit and re.search(pattern, name.lower())
    )
    config = {
        "state_class": "measurement",
        "unit_of_measurement": printable(unit),
        "device_class": _CLASS_OF_UNIT.get(unit) or next(hinted, ""),
    }
    return {key: value for key, value in config.items() if value}


def _diagnostics(device: Device, topic: str) -> Iterator[_Entity]:
    def sensor(key: str, name: str, more: dict[str, str]) -> _Entity:
        config = {"name": name, "state_topic": topic, "entity_category": "diagnostic"}
        return "sensor", key, config | {"value_template": f"{{{{ value_json.{key} }}}}"} | more

    if not device.is_root:
        yield sensor("parent", "Parent", {})
        yield sensor("rssi_dbm", "Signal from parent", _measurement("", "dBm"))
    if device.has_battery:
        yield sensor("battery_mv", "Battery voltage", _measurement("", "mV"))


def _controls(topic: str) -> Iterator[_Entity]:
    yield "notify", "message", {"name": "Message", "command_topic": topic}
    for verb, device_class in (("blink", "identify"), ("reboot", "restart")):
        config = {"name": verb.title(), "command_topic": f"{topic}/{verb}", "payload_press": ""}
        yield "button", verb, config | {"device_class": device_class, "entity_category": "config"}
