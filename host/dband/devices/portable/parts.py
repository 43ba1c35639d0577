"""The things that are wired to one mote, each with its script and its model."""

import math

from .curve import Curve
from .sensors.bme280 import Bme280
from .sensors.dht import Dht11, Dht22
from .sensors.ds18b20 import Ds18b20
from .sensors.sht3x import Sht3x

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .host import Host
    from .scheduler import Scheduler

MODELS = {"sht3x": Sht3x, "bme280": Bme280, "dht22": Dht22, "dht11": Dht11, "ds18b20": Ds18b20}
DEFAULT_ADDRESSES = {"sht3x": 0x44, "bme280": 0x76}
# A room, as (mean, swing), for what the devices file leaves open.
_INDOORS = {"temperature": (21.5, 1.0), "humidity": (45.0, -3.0), "pressure": (1013.25, 0.5)}
_SWING_PERIOD_S = 3600


class Part:
    """What a model is given. docs/devices.md describes the members that users' models may use."""

    def __init__(
        self, entry: "dict[str, Any]", seed: int, host: "Host", scheduler: "Scheduler"
    ) -> None:
        self.entry = entry
        self.seed = seed
        self.settings = entry.get("settings", {})
        repeat_s = entry.get("repeat_s")
        scripts = entry.get("values", {})
        self.curves = {name: Curve(points, repeat_s) for name, points in scripts.items()}
        self.on_send: Callable[[bytes], None] | None = None
        self._host = host
        self._scheduler = scheduler
        self._held_us = 0
        self._model: Any = None
        self._made_s = 0.0

    def now_s(self) -> float:
        return self._host.now_us() / 1e6

    def value(self, name: str, at_s: float | None = None) -> float:
        at_s = self.now_s() if at_s is None else at_s
        if name in self.curves:
            return self.curves[name].line_at(round(1e6 * at_s))
        if name not in _INDOORS:
            raise ValueError(f"the devices file gives it no {name}")
        mean, swing = _INDOORS[name]
        return mean + swing * math.sin(self.seed + 2 * math.pi * at_s / _SWING_PERIOD_S)

    def hold(self, duration_s: float) -> None:
        """Stretch the I2C clock."""
        self._held_us += max(0, round(1e6 * duration_s))

    def send(self, data: bytes) -> None:
        """Transmit on the UART."""
        if self.on_send:
            self.on_send(bytes(data))

    def after(self, delay_s: float, function: "Callable[[], None]") -> None:
        model_made_s = self._made_s

        def call(at_us: int) -> None:
            if self._made_s == model_made_s:
                self._guarded(function)

        self._scheduler.at(self._host.now_us() + max(1, round(1e6 * delay_s)), call)

    def take_held_us(self) -> int:
        held_us, self._held_us = self._held_us, 0
        return held_us

    def fault(self) -> str | None:
        now_s = self.now_s()
        for kind, from_s, to_s in self.entry.get("faults", ()):
            if from_s <= now_s and (to_s is None or now_s < to_s):
                return str(kind)
        return None

    def spoiled(self, data: bytes) -> bytes:
        """What the mote reads when the model sends `data`."""
        if data and self.fault() == "corrupt":
            return bytes([data[0] ^ 0x10]) + data[1:]
        return data

    def model(self) -> "Any":
        """Made at first use, and again after it was unplugged, since that cut its power."""
        now_s = self.now_s()
        for kind, _, to_s in self.entry.get("faults", ()):
            if kind == "unplugged" and to_s is not None and self._made_s < to_s <= now_s:
                self._model = None
        if self._model is None:
            self._made_s = now_s
            self._model = self._guarded(self._make_model)
        return self._model

    def call(self, method: str, *arguments: "Any") -> "Any":
        model = self.model()
        return self._guarded(lambda: getattr(model, method)(*arguments))

    def _make_model(self) -> "Any":
        if "model" not in self.entry:
            return MODELS[self.entry["kind"]](self)
        file, name, source = self.entry["model"]
        namespace: dict[str, Any] = {"__name__": name}
        exec(compile(source, file, "exec"), namespace)
        return namespace[name](self)

    def _guarded(self, function: "Callable[[], Any]") -> "Any":
        """A mistake in a user's model must not pass for one of the app, or for a bus error."""
        if "model" not in self.entry:
            return function()
        try:
            return function()
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
        file, name, _ = self.entry["model"]
        raise RuntimeError(f"the device model {name} in {file} failed with {cause}")


class Parts:
    def __init__(self, wiring: "dict[str, Any]", host: "Host", scheduler: "Scheduler") -> None:
        self._make: Callable[[dict[str, Any]], Part]
        self._make = lambda entry: Part(entry, wiring["seed"], host, scheduler)
        entries = list(wiring["devices"])
        if wiring["defaults"]:
            taken = [entry.get("address") for entry in entries]
            for kind, address in DEFAULT_ADDRESSES.items():
                if address not in taken:
                    entries.append({"kind": kind, "address": address})
        self._has_defaults = wiring["defaults"]
        self._all = [self._make(entry) for entry in entries if not _is_anywhere(entry)]
        self._anywhere = [entry for entry in entries if _is_anywhere(entry)]

    def having(self, key: str) -> list[Part]:
        return [part for part in self._all if key in part.entry]

    def at(self, key: str, number: int) -> list[Part]:
        """For example, `at("address", 0x44)`."""
        return [part for part in self._all if part.entry.get(key) == number]

    def asked_for(self, pin: int, kinds: tuple[str, ...]) -> list[Part]:
        """The sensors of these kinds on a pin. A free pin gets those that have no pin yet."""
        if not self.at("pin", pin):
            entries = [entry for entry in self._anywhere if entry["kind"] in kinds]
            if self._has_defaults and not entries:
                entries = [{"kind": kinds[0]}]
            self._all.extend(self._make(dict(entry, pin=pin)) for entry in entries)
        return [part for part in self.at("pin", pin) if part.entry["kind"] in kinds]


def _is_anywhere(entry: "dict[str, Any]") -> bool:
    return entry["kind"] in ("dht22", "dht11", "ds18b20") and "pin" not in entry
