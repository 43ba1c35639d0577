"""The newest value of each field of one mote, since a reading need not have them all."""

import math

from dband.outlets.mqtt.discovery import Kind
from dband.runs.feed import Reading
from dband.runs.values import Scalar

MOST_FIELDS = 32
"""An app that makes up new keys as it goes must not fill Home Assistant with sensors."""


class Latest:
    def __init__(self) -> None:
        self.values: dict[str, Scalar] = {}
        self.kinds: dict[str, Kind] = {}
        self._sampled_s = -math.inf

    def take(self, reading: Reading) -> None:
        if reading.sampled_s is not None:
            if reading.sampled_s < self._sampled_s:
                return  # It was overtaken on its way.
            self._sampled_s = reading.sampled_s
        for name, value in reading.fields.items():
            if name in self.values or len(self.values) < MOST_FIELDS:
                self._set(name, value)

    def _set(self, name: str, value: Scalar) -> None:
        if value is not None:
            kind = _kind(value)
            # A sensor keeps its kind, so an "error" among numbers shows as unknown.
            if self.kinds.setdefault(name, kind) not in (kind, "text"):
                value = None
        self.values[name] = value


def _kind(value: Scalar) -> Kind:
    return "flag" if isinstance(value, bool) else "text" if isinstance(value, str) else "number"
