"""Reads a sweep file into the list of its runs. Every input is checked before any run starts."""

import functools
import itertools
import math
import shlex
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from dband.emulator import Profile, Settings
from dband.emulator.profile import read_profile
from dband.errors import InputError
from dband.schedule.files import read_schedule
from dband.storage import check_format
from dband.sweep.identity import code_fingerprint, digest
from dband.sweep.job import Job
from dband.textfile import read_text, read_toml
from dband.topology import Topology
from dband.topology.choices import ReadOptions
from dband.topology.formats import node_link
from dband.topology.reading import bundled, read

FORMAT = 1
MAX_RUNS = 100_000

# Each key's type, and the flag of `dband emulate` that does the same.
_SETTINGS: dict[str, tuple[type, str]] = {
    "duration_s": (float, "--duration"),
    "interval_s": (float, "--interval"),
    "loss": (float, "--loss"),
    "drift_ppm": (float, "--drift-ppm"),
    "slot_ms": (float, "--slot-ms"),
    "mac": (str, "--mac"),
    "pack": (bool, "--no-pack"),
    "keyed": (bool, "--key"),
    "faults": (list, "--fault"),
    "app": (str, "--app"),
    "profile": (str, "--profile"),
    "schedule": (str, "--schedule"),
}
_TOPOLOGY_KEYS: dict[str, tuple[type, str]] = {
    "file": (str, ""),
    "name": (str, ""),
    "root": (str, "--root"),
    "channel": (int, "--channel"),
    "range_m": (float, "--range"),
    "sensitivity_dbm": (float, "--sensitivity"),
    "two_way": (bool, "--two-way"),
    "quality": (str, "--quality"),
    "part": (str, "--part"),
    "read_as": (list, "--read-as"),
}
_FILES = ("app", "profile", "schedule")
_TYPE_NAMES = {
    float: "a number",
    int: "a whole number",
    str: "text",
    bool: "true or false",
    list: "a list of texts",
}


@dataclass(frozen=True)
class Run:
    key: str
    """A digest of everything that decides the run."""
    labels: dict[str, Any]
    """The topology's name, the settings as the file gives them, and the seed."""
    replay: str
    job: Job


@dataclass(frozen=True)
class Plan:
    runs: list[Run]
    varied: list[str]
    """The settings that have more than one value, in the order of the file."""


@dataclass(frozen=True)
class _Network:
    name: str
    topology: Topology
    root: str | None
    digest: str
    arguments: list[str]


@dataclass(frozen=True)
class _Case:
    values: dict[str, Any]
    settings: Settings
    app_source: str | None
    arguments: list[str]


def read_plan(path: Path) -> Plan:
    document = read_toml(path)
    try:
        return _plan(document, path.parent)
    except InputError as error:
        raise InputError(str(error), path) from None


def _plan(written: dict[str, Any], folder: Path) -> Plan:
    document = _table(written, ("format", "topologies", "seeds", "settings"), "the file")
    check_format(document.get("format", FORMAT), FORMAT)
    entries = _choices(document.get("topologies", []), "topologies")
    seeds = _seeds(document.get("seeds", 1))
    axes = _axes(_table(document.get("settings", {}), tuple(_SETTINGS), "[settings]"))
    count = len(entries) * len(seeds) * math.prod(map(len, axes.values()))
    if count > MAX_RUNS:
        raise InputError(f"{count:,} runs are more than the limit of {MAX_RUNS:,}")
    networks = [_network(entry, folder) for entry in entries]
    _refuse_repeats([network.name for network in networks], "topologies (give each a name)")
    cases = list(_cases(axes, folder))
    runs = [run for network in networks for case in cases for run in _runs(network, case, seeds)]
    return Plan(runs, [name for name, values in axes.items() if len(values) > 1])


def _runs(network: _Network, case: _Case, seeds: list[int]) -> Iterator[Run]:
    settings = replace(case.settings, root=network.root)
    inputs = digest(
        code_fingerprint(), network.digest, settings.describe(), settings.schedule, case.app_source
    )
    command = shlex.join(["dband", "emulate", *network.arguments, *case.arguments])
    for seed in seeds:
        yield Run(
            digest(inputs, seed),
            {"topology": network.name, **case.values, "seed": seed},
            f"{command} --seed {seed}",
            Job(
                network.topology, replace(settings, seed=seed), case.app_source, code_fingerprint()
            ),
        )


def _network(entry: object, folder: Path) -> _Network:
    table = _table(
        {"file": entry} if isinstance(entry, str) else entry, (*_TOPOLOGY_KEYS,), "a topology"
    )
    if type(table.get("root")) is int:
        table["root"] = str(table["root"])
    if isinstance(table.get("read_as"), str):
        table["read_as"] = [table["read_as"]]
    values = {key: _checked(key, value, _TOPOLOGY_KEYS[key][0]) for key, value in table.items()}
    if "file" not in values:
        raise InputError("a topology needs a file")
    file = values.pop("file")
    name = values.pop("name", file)
    source = file if file in bundled() and not (folder / file).is_file() else str(folder / file)
    flags = [
        word for key, value in values.items() for word in _words(_TOPOLOGY_KEYS[key][1], value)
    ]
    topology = read(source, ReadOptions(**values)).topology
    root = topology.choose_root(values["root"]) if "root" in values else None
    content = digest(node_link.write(replace(topology, name="")))
    return _Network(name, topology, root, content, [source, *flags])


def _cases(axes: dict[str, list[Any]], folder: Path) -> Iterator[_Case]:
    app = functools.cache(read_text)
    profile = functools.cache(read_profile)
    schedule = functools.cache(read_schedule)
    for combination in itertools.product(*axes.values()):
        values = dict(zip(axes, combination, strict=True))
        plain = {key: value for key, value in values.items() if key not in _FILES}
        files = {key: folder / values[key] for key in _FILES if values.get(key)}
        settings = Settings(
            **plain,
            profile=profile(files["profile"]) if "profile" in files else Profile(),
            schedule=schedule(files["schedule"]) if "schedule" in files else None,
        )
        app_source = app(files["app"]) if "app" in files else None
        yield _Case(values, settings, app_source, list(_arguments(plain | files)))


def _arguments(values: dict[str, Any]) -> Iterator[str]:
    for key, value in values.items():
        if isinstance(value, bool):  # The flag of a switch turns it from its default.
            value = value != getattr(Settings, key)
        yield from _words(_SETTINGS[key][1], value)


def _words(flag: str, value: object) -> list[str]:
    """A value as the command line gives it."""
    if isinstance(value, bool):
        return [flag] if value else []
    items = value if isinstance(value, tuple) else [value]
    return [word for item in items for word in (flag, str(item))]


def _axes(settings: dict[str, Any]) -> dict[str, list[Any]]:
    axes = {}
    for key, written in settings.items():
        # Faults are a list even in a single run, so only a list of lists varies them.
        single = key == "faults" and not (isinstance(written, list) and list in map(type, written))
        choices = [written] if single else _choices(written, key)
        axes[key] = [_checked(key, value, _SETTINGS[key][0]) for value in choices]
        _refuse_repeats(axes[key], key)
    return axes


def _seeds(written: object) -> list[int]:
    if type(written) is int and 1 <= written <= MAX_RUNS:
        return list(range(1, written + 1))
    if not isinstance(written, list):
        raise InputError(f"seeds must be a count from 1 to {MAX_RUNS:,}, or a list of seeds")
    seeds = [_checked("a seed", seed, int) for seed in _choices(written, "seeds")]
    _refuse_repeats(seeds, "seeds")
    return seeds


def _checked(key: str, value: Any, kind: type) -> Any:
    if kind is float and type(value) in (int, float) and abs(value) < 1e15:
        return float(value)
    if kind is list and isinstance(value, list) and all(isinstance(item, str) for item in value):
        return tuple(value)
    if kind in (int, str, bool) and type(value) is kind:
        return value
    raise InputError(f"{key} must be {_TYPE_NAMES[kind]}, not {value!r}")


def _choices(written: object, key: str) -> list[Any]:
    if written == []:
        raise InputError(f"{key} needs at least one value")
    return written if isinstance(written, list) else [written]


def _table(written: object, keys: tuple[str, ...], what: str) -> dict[str, Any]:
    if not isinstance(written, dict):
        raise InputError(f"{what} must be a table, not {written!r}")
    _refuse_repeats([key.lower() for key in written], what)
    for key in written:
        if key.lower() not in keys:
            raise InputError(f"unknown key {key!r} in {what}; there are {', '.join(keys)}")
    return {key.lower(): value for key, value in written.items()}


def _refuse_repeats(values: list[Any], what: str) -> None:
    seen = set()
    for value in values:
        if value in seen:
            raise InputError(f"{value!r} occurs twice in {what}")
        seen.add(value)
