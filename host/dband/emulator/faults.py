"""Reads fault specifications such as `kill:7@30` and `jam@40+5`."""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass

from dband.emulator.core.driver import FAULTS as DRIVER_FAULTS
from dband.emulator.strangers import KINDS as STRANGERS
from dband.errors import InputError
from dband.terminal import no_such_mote
from dband.topology import Topology

FORMS = {
    "kill": "kill:NAME@T",
    "reboot": "reboot:NAME@T",
    "start": "start:NAME@T",
    "powercut": "powercut:NAME,WRITE@T",
    "cut": "cut:A,B@T",
    "mend": "mend:A,B@T",
    "jam": "jam[:NAME]@T+SECONDS",
    "pause": "pause:NAME@T+SECONDS",
    "driver": f"driver:NAME,{'|'.join(DRIVER_FAULTS)}@T",
    "stranger": f"stranger:{'|'.join(STRANGERS)}@T+SECONDS",
    "host": "host[:crash]@T+SECONDS",
}


@dataclass(frozen=True)
class Fault:
    kind: str
    time_s: float
    motes: tuple[str, ...] = ()
    duration_s: float = 0.0
    variant: str = ""


def seconds(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 <= value < math.inf:
        raise ValueError(f"{text!r} is not a number of seconds")
    return value


def _known(name: str, motes: Collection[str]) -> str:
    if name not in motes:
        raise KeyError(name)
    return name


def _pair(text: str, motes: Collection[str]) -> tuple[str, str]:
    """Names may hold commas themselves, so every comma is tried."""
    splits = [(text[:at], text[at + 1 :]) for at, letter in enumerate(text) if letter == ","]
    if not splits:
        raise ValueError("it needs two motes")
    a, b = next((pair for pair in splits if all(name in motes for name in pair)), splits[0])
    return _known(a, motes), _known(b, motes)


def _read(kind: str, subject: str, when: str, motes: Collection[str]) -> Fault:
    start, plus, duration = when.partition("+")
    if bool(plus) != FORMS[kind].endswith("SECONDS"):
        raise ValueError("it takes no duration" if plus else "it needs a duration")
    time_s, duration_s = seconds(start), seconds(duration or "0")
    if kind in ("cut", "mend"):
        return Fault(kind, time_s, _pair(subject, motes))
    if kind == "stranger":
        if subject not in STRANGERS:
            raise ValueError(f"{subject!r} is no kind of stranger")
        return Fault(kind, time_s, (), duration_s, subject)
    if kind == "driver":
        name, _, variant = subject.rpartition(",")
        if variant not in DRIVER_FAULTS:
            raise ValueError(f"{variant!r} is no driver fault")
        return Fault(kind, time_s, (_known(name, motes),), variant=variant)
    if kind == "powercut":
        name, _, write = subject.rpartition(",")
        if not (write.isdecimal() and len(write) < 10 and int(write)):
            raise ValueError(f"writes are counted from 1, not {write!r}")
        return Fault(kind, time_s, (_known(name, motes),), variant=write)
    if kind == "host":
        if subject not in ("", "crash"):
            raise ValueError(f"{subject!r} is no way to leave")
        return Fault(kind, time_s, (), duration_s, subject)
    if kind == "jam" and not subject:
        return Fault(kind, time_s, (), duration_s)
    return Fault(kind, time_s, (_known(subject, motes),), duration_s)


def parse_fault(spec: str, motes: Collection[str]) -> Fault:
    what, at, when = spec.rpartition("@")
    kind, _, subject = (what or spec).partition(":")
    if kind not in FORMS:
        raise InputError(f"fault {spec!r}: the kinds are {', '.join(FORMS)}")
    try:
        if not at:
            raise ValueError("it needs a time")
        return _read(kind, subject, when, motes)
    except KeyError as error:
        raise InputError(f"fault {spec!r}: {no_such_mote(error.args[0], motes)}") from None
    except ValueError as error:
        raise InputError(f"fault {spec!r}: {error}; write {FORMS[kind]}") from None


def read_faults(specs: Iterable[str], topology: Topology, duration_s: float) -> list[Fault]:
    """In order of time."""
    faults = []
    for spec in specs:
        fault = parse_fault(spec, topology.motes)
        if fault.time_s > duration_s:
            raise InputError(f"fault {spec!r}: the run ends at {duration_s:g} s")
        linked = {fault.motes, fault.motes[::-1]} & topology.links.keys()
        if fault.kind in ("cut", "mend") and not linked:
            raise InputError(f"fault {spec!r}: these motes have no link")
        faults.append(fault)
    return sorted(faults, key=lambda fault: fault.time_s)
