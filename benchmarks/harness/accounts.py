"""Reads the log of onboard/spending.py, and files each amount under what it was spent on."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from harness.taping import constant, kind_of

_CALLS = constant("tape", "CALLS")
WATCHED = tuple(row[0] for row in constant("spending", "WATCHED"))
_EVENTS = _CALLS + WATCHED + constant("spending", "OWN_EVENTS")

Account = tuple[str, str]
"""An activity, and the kind of frame that it is charged to."""


@dataclass(frozen=True)
class Entry:
    """What was spent on one activity for one frame, between so many events of the harness."""

    account: Account
    frames_heard: int
    rows: list[int]


def read_log(folder: Path) -> NDArray[np.int32]:
    return np.fromfile(folder / "log", "<i4").reshape(-1, 3)


def events(log: NDArray[np.int32]) -> list[str]:
    return [_EVENTS[number] for number in log[:, 0].tolist()]


def _kinds_composed(names: list[str], flags: list[int]) -> Iterator[str | None]:
    """For each turn, the kind of frame that it sent."""
    turns: list[str | None] = []
    for name, frame_flags in zip(names, flags, strict=True):
        if name == "prepare":
            turns.append(None)
        elif name == "send":
            turns[-1] = kind_of(frame_flags)
    return iter(turns)


def file_entries(log: NDArray[np.int32]) -> list[Entry]:
    """Work that belongs to no frame goes to the last one heard. Start-up is left out."""
    names, flags = events(log), log[:, 2].tolist()
    turns = _kinds_composed(names, flags)
    rows: dict[tuple[Account, int, int], list[int]] = {}
    stack: list[Account] = []
    heard, counts = "", Counter[str]()
    for row, name in enumerate(names):
        account = stack[-1] if stack else ("loop", heard)
        if name in ("yardstick", "idle", "empty"):
            account = ("before " + name, "")
        if heard:
            rows.setdefault((account, counts["frame"], counts["prepare"]), []).append(row)
        counts[name] += 1
        if name == "receive" and flags[row] >= 0:
            heard = kind_of(flags[row])
            counts["frame"] += 1
        elif name == "prepare":
            composed = next(turns)
            stack.append(("compose", composed) if composed else ("think", heard))
        elif name == "hear" or name == "transmit":
            stack.append((name, heard))
        elif name in WATCHED or name == "empty":
            stack.append((name, ""))
        elif name == "leave":
            stack.pop()
    return [Entry(account, frame, numbers) for (account, frame, _), numbers in rows.items()]
