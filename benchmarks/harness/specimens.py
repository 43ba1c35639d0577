"""Motes caught in each phase of an emulated run, to be revived and fed frames."""

import functools
import io
import pickle
import random
from collections.abc import Iterable
from dataclasses import dataclass, field
from types import FunctionType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple

from dband import firmware
from dband.emulator import Settings
from dband.emulator.emulation import Emulation
from dband.emulator.internals import firmware_of
from dband.topology import generate

_MASK = (1 << 30) - 1
_LEAD_US = 6000
_FRAMES_KEPT = 6
_MOTES = (0, 1, 5)  # the root, a relay and a far corner


class Step(NamedTuple):
    """A frame arrives after a pause, and then the mote takes some turns."""

    frame: bytes
    address: bytes
    pause_ms: int = 1
    turns: int = 1


@dataclass
class Specimen:
    name: str
    frozen: bytes
    now_us: int
    next_frames: list[Step] = field(default_factory=list)
    """What its neighbours really went on to send."""


_CHANCE = random.Random()


@functools.cache
def _image() -> firmware.Image:
    return firmware.Image({"machine": None, "random": _CHANCE, "sys": SimpleNamespace(modules={})})


class _Freezer(pickle.Pickler):
    """Saves the protocol's code by name, and leaves the services and the emulator behind."""

    def persistent_id(self, thing: Any) -> str | None:
        if isinstance(thing, ModuleType):
            return thing.__name__
        is_code = isinstance(thing, type | FunctionType)
        home = (thing if is_code else type(getattr(thing, "__self__", thing))).__module__
        if home.startswith(("dband.", f"{firmware.PACKAGE}.services.")):
            return "outside"
        if is_code and home.startswith(f"{firmware.PACKAGE}."):
            return f"{home}:{thing.__name__}"
        return None


class _Thawer(pickle.Unpickler):
    def persistent_load(self, name: str) -> Any:
        if name == "outside":
            return None
        path, _, member = name.partition(":")
        module = _image().module(path.partition(".")[2])
        return getattr(module, member) if member else module


def freeze(stack: Any) -> bytes:
    file = io.BytesIO()
    _Freezer(file).dump(stack)
    return file.getvalue()


class Revived:
    """Stands in for the main loop, and lets through the exceptions that it would catch."""

    def __init__(self, specimen: Specimen) -> None:
        _CHANCE.seed(0)
        self.stack = _Thawer(io.BytesIO(specimen.frozen)).load()
        self._dispatcher = _image().module("runtime.dispatcher").Dispatcher(self.stack)
        self.sent: list[bytes] = []
        self._now_us = specimen.now_us
        self.printed = ""
        self._print()
        self.printed = ""  # it may have been caught in the middle of a line

    def _print(self) -> None:
        while self.stack.log.size:
            self.printed += self.stack.log.take(120)

    def _wait(self, duration_us: int) -> int:
        self._now_us += duration_us
        now_ms = self._now_us // 1000 & _MASK
        self.stack.log.set_time(now_ms)
        return now_ms

    def hear(self, frame: bytes, address: bytes, pause_ms: int = 0) -> None:
        self._dispatcher.hear(bytearray(frame), len(frame), address, self._wait(1000 * pause_ms))

    def take_turn(self) -> None:
        turn_us = self.stack.turn_us(self._wait(0), self._now_us & _MASK, _LEAD_US)
        frame = self.stack.prepare(self._wait((turn_us - self._now_us) & _MASK), turn_us)
        if frame is not None:
            self.sent.append(bytes(frame))
        self._print()

    def live(self, steps: Iterable[Step]) -> None:
        for step in steps:
            self.hear(step.frame, step.address, step.pause_ms)
            for _ in range(step.turns):
                self.take_turn()


@functools.cache
def specimens(keyed: bool = False) -> list[Specimen]:
    """Three motes of a small grid, in each phase and under each order of the root."""
    topology = generate.grid(2, 3, diagonal=True)
    emulation = Emulation(topology, Settings(keyed=keyed, interval_s=1, duration_s=15))
    found: dict[str, Specimen] = {}
    names = {device.antenna.address: name for name, device in emulation.devices.items()}
    watched = [topology.motes[index] for index in _MOTES]

    def catch(time_us: int, address: bytes, frame: bytes) -> None:
        for name in watched:
            device = emulation.devices[name]
            stack = firmware_of(device)
            if stack is None or (names[address], name) not in topology.links:
                continue
            scheduler = stack.scheduler
            label = f"{name} {scheduler.describe().split()[0]} order={scheduler.orders.order}"
            if label not in found:
                found[label] = Specimen(label, freeze(stack), device.local_us(time_us))
            for specimen in found.values():
                if specimen.name.split()[0] == name and len(specimen.next_frames) < _FRAMES_KEPT:
                    specimen.next_frames.append(Step(frame, address))

    emulation.medium.taps.append(catch)
    root = emulation.devices[emulation.root]
    emulation.run(lambda *_: root.type(b"send all hello\n"))
    return list(found.values())
