"""What a run tells the outside as it goes, and the commands that it takes. Plain, frozen data."""

from collections.abc import Callable, Mapping
from concurrent.futures import Future
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal, NamedTuple

from dband.errors import InputError
from dband.runs import values
from dband.runs.values import Scalar, Value

MAX_COMMAND_BYTES = 64
Presence = Literal["online", "silent", "unknown"]
Verb = Literal["app", "blink", "reboot"]


def iso(time: datetime | None) -> str | None:
    """As 2026-12-21T10:15:02.310Z."""
    return time.isoformat(timespec="milliseconds").replace("+00:00", "Z") if time else None


@dataclass(frozen=True, slots=True)
class Reading:
    mote: str
    n: int
    """Counts from 0 at each boot of the mote."""
    time: datetime | None
    """When the mote took it, in UTC. None where that cannot be known."""
    sampled_s: float | None
    """The same in seconds into the run, so negative if the network held it from before."""
    value: Value
    tag: int = 0
    """Tells the mote's boots apart."""
    received_s: float = 0.0
    units: Mapping[str, str] = field(default_factory=dict)
    """By the names in `fields`, as far as the mote has declared them yet."""

    @property
    def fields(self) -> dict[str, Scalar]:
        """The value, flat: `t` for a dict's key, `value` for a number, `value_0` for a list."""
        return values.fields(self.value)

    def to_json(self) -> dict[str, Any]:
        """The object that is a line of readings.jsonl."""
        return {
            "mote": self.mote,
            "n": self.n,
            "time": iso(self.time),
            "sampled_s": self.sampled_s,
            "value": values.to_json(self.value),
        }


class Link(NamedTuple):
    """How well a mote hears one neighbour."""

    pdr: float
    rssi_dbm: int | None = None


@dataclass(frozen=True, kw_only=True)
class Health:
    """One mote, as last reported. None means that it is not known."""

    name: str
    status: Presence
    id: int | None = None
    is_root: bool = False
    wired: bool = False
    last_seen: datetime | None = None
    last_seen_s: float | None = None
    behind: str | None = None
    """For a silent mote: the relay to look at. That is the silent one nearest the root on its
    last path, or else its last parent."""
    phase: str = "unknown"
    parent: str | None = None
    depth: int | None = None
    color: int | None = None
    slot: int | None = None
    extra_slots: tuple[int, ...] = ()
    rssi_dbm: int | None = None
    """Of its parent's frames."""
    links: Mapping[str, Link] = field(default_factory=dict)
    address: str | None = None
    build: str | None = None
    version: str | None = None
    boot_cause: str | None = None
    interval_s: float | None = None
    beat_s: int | None = None
    """It sends something at least this often."""
    sleeps: bool = False
    battery_mv: int | None = None
    counters: Mapping[str, int] = field(default_factory=dict)
    readings: int = 0
    last_reading: Reading | None = None
    units: Mapping[str, str] = field(default_factory=dict)
    problems: tuple[str, ...] = ()
    log: tuple[str, ...] = ()
    """The last few lines that its app logged."""

    def to_json(self) -> dict[str, Any]:
        return vars(self) | {
            "last_seen": iso(self.last_seen),
            "extra_slots": list(self.extra_slots),
            "links": {name: link._asdict() for name, link in self.links.items()},
            "counters": dict(self.counters),
            "last_reading": self.last_reading and self.last_reading.to_json(),
            "units": dict(self.units),
            "problems": list(self.problems),
            "log": list(self.log),
        }


@dataclass(frozen=True)
class Status:
    """The whole network at one moment."""

    time_s: float
    time: datetime
    root: str | None
    frame_slots: int | None
    delivered: int
    motes: Mapping[str, Health]


@dataclass(frozen=True)
class Command:
    """`app` hands `data` to the app's `receive`. `blink` may have a GPIO number as its data."""

    mote: str
    verb: Verb = "app"
    data: bytes = b""

    def __post_init__(self) -> None:
        size = len(self.data)
        if self.verb not in ("app", "blink", "reboot"):
            raise InputError(f"a command is app, blink or reboot, not {self.verb!r}")
        if self.verb == "app" and not 1 <= size <= MAX_COMMAND_BYTES:
            raise InputError(f"a message holds 1 to {MAX_COMMAND_BYTES} bytes, not {size}")
        if self.verb == "blink" and size and not (self.data.isdigit() and size <= 2):
            raise InputError("blink takes a GPIO number, or nothing")
        if self.verb == "reboot" and size:
            raise InputError("reboot takes no data")

    def __str__(self) -> str:
        what = repr(self.data.decode(errors="replace")) if self.verb == "app" else self.verb
        return f"{what} to {self.mote}"


@dataclass(frozen=True)
class Outcome:
    command: Command
    confirmed: bool
    """Whether the mote said that it has carried the command out."""
    cause: str | None = None
    """If not, why."""
    took_s: float = 0.0

    def __str__(self) -> str:
        if self.confirmed:
            return f"{self.command}: confirmed in {self.took_s:.1f} s"
        return f"{self.command} failed: {self.cause}"

    def to_json(self) -> dict[str, Any]:
        return {
            "mote": self.command.mote,
            "verb": self.command.verb,
            "text": self.command.data.decode(errors="replace"),
            "confirmed": self.confirmed,
            "cause": self.cause,
            "took_s": round(self.took_s, 3),
        }


Submit = Callable[[Command], Future[Outcome]]
"""May be called from any thread. Every future gets an outcome, at the latest when the run ends."""
