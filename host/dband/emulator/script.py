"""What the emulated host is to do, and when: `--send pond:open@30`, `--update firmware@60`."""

from collections.abc import Collection
from dataclasses import dataclass

from dband.emulator.faults import seconds
from dband.errors import InputError
from dband.runs.feed import MAX_COMMAND_BYTES
from dband.terminal import no_such_mote

EVERY_MOTE = "all"
SEND_FORM = "NAME:TEXT@T"
UPDATE_FORM = "app=PATH@T, interval=SECONDS@T, sleep=on@T, sleep=off@T or firmware@T"


@dataclass(frozen=True)
class Send:
    time_s: float
    mote: str
    data: bytes


@dataclass(frozen=True)
class Update:
    time_s: float
    what: str
    value: str


def _split(spec: str, duration_s: float) -> tuple[str, float]:
    what, at, when = spec.rpartition("@")
    if not at:
        raise ValueError("it needs a time")
    if seconds(when) > duration_s:
        raise ValueError(f"the run ends at {duration_s:g} s")
    return what, seconds(when)


def parse_send(spec: str, motes: Collection[str], duration_s: float) -> Send:
    try:
        what, time_s = _split(spec, duration_s)
        # Names may hold colons themselves, so every colon is tried.
        names = [what[:at] for at, letter in enumerate(what) if letter == ":"]
        if not names:
            raise ValueError("it needs a mote and a text")
    except ValueError as error:
        raise InputError(f"send {spec!r}: {error}; write {SEND_FORM}") from None
    for name in names:
        if name in motes or name == EVERY_MOTE:
            data = what[len(name) + 1 :].encode(errors="surrogateescape")
            if not 0 < len(data) <= MAX_COMMAND_BYTES:
                raise InputError(f"send {spec!r}: a message holds 1 to {MAX_COMMAND_BYTES} bytes")
            return Send(time_s, name, data)
    raise InputError(f"send {spec!r}: {no_such_mote(names[0], motes)}")


def parse_update(spec: str, duration_s: float) -> Update:
    try:
        change, time_s = _split(spec, duration_s)
        what, _, value = change.partition("=")
        if what == "interval":
            if not 0.01 <= seconds(value) <= 86_400:
                raise ValueError("the interval must be from 0.01 to 86400")
        elif change not in ("firmware", "sleep=on", "sleep=off") and not (what == "app" and value):
            raise ValueError(f"{change!r} is no update")
    except ValueError as error:
        raise InputError(f"update {spec!r}: {error}; write {UPDATE_FORM}") from None
    return Update(time_s, what, value)
