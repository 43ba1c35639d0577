"""Collects what a reader finds, and applies the rules and limits common to every format."""

import math
import re
from collections.abc import Collection, Mapping
from decimal import Decimal
from pathlib import Path

from dband.errors import InputError
from dband.terminal import some_names
from dband.topology.choices import ReadOptions
from dband.topology.model import Topology

MAX_MOTES = 65_534  # One for each id on the air.
MAX_LINKS = 2_000_000
MAX_NAME_CHARACTERS = 1000
MAX_MAGNITUDE = 1e15

_NUMBER = re.compile(r"[+-]?(?:\d++\.?\d*+|\.\d++)(?:[eE][+-]?\d{1,3})?")
_SURROGATE = re.compile("[\ud800-\udfff]")
_PERCENT_HINT = (
    "; mark percentages with % or give --read-as percent, or ignore it with --read-as perfect"
)

Pair = tuple[str, str]


def to_number(value: object) -> float | None:
    """A finite number written with a decimal point or comma, or None for anything else."""
    text = str(value).strip().replace(",", ".").replace("\N{MINUS SIGN}", "-")
    if not _NUMBER.fullmatch(text):
        return None
    number = float(text)
    return number if abs(number) < MAX_MAGNITUDE else None


def to_share(value: object, percent: bool = False) -> float | None:
    """Like `to_number`, but 85% is 0.85, and with `percent` so is a bare 85."""
    text = str(value).strip()
    number = to_number(text.removesuffix("%"))
    if number is None or not (percent or text.endswith("%")):
        return number
    # Decimal division makes 57.3% the very same float as 0.573.
    return float(Decimal(repr(number)) / 100)


def quoted(value: object) -> str:
    """A user's value, cut short and escaped to fit a one-line message."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def suffix_of(path: str | Path) -> str:
    return Path(str(path).lower().removesuffix(".gz")).suffix


class Builder:
    """A topology under construction. Readers keep `line` current so that errors name it."""

    def __init__(self, source: str, options: ReadOptions | None = None) -> None:
        self.source = source
        self.name = source
        self.suffix = suffix_of(source)
        self.options = options or ReadOptions()
        self.line: int | None = None
        self.format = ""
        self.facts: dict[str, float | list[int]] = {}
        self.motes: dict[str, int] = {}
        self.declares_motes = False
        self.labels: dict[str, str] = {}
        self.prefers_labels = False
        self.links: dict[Pair, float] = {}
        self.positions: dict[str, tuple[float, float]] = {}
        self.interference: set[Pair] = set()
        self.unused: dict[str, None] = {}
        """The names of values that may have been a link's quality, and were not read."""
        self.heeded: set[str] = set()
        """The user's choices that a reader had a use for."""
        self._part_read = ""
        self._notes: dict[str, tuple[int, int | None]] = {}

    def error(self, cause: str) -> InputError:
        return InputError(cause + self._part_read, self.source, self.line)

    def note(self, remark: str) -> None:
        self._notes[remark] = (1, None)

    def note_here(self, remark: str) -> None:
        """A remark on the current line. Its repeats are counted."""
        count, line = self._notes.get(remark, (0, self.line))
        self._notes[remark] = (count + 1, line)

    @property
    def notes(self) -> list[str]:
        return [
            (f"line {line}: " if line else "") + remark + f" ({count:,} in all)" * (count > 1)
            for remark, (count, line) in self._notes.items()
        ]

    def choice(self, *words: str) -> str | None:
        """Which of these ways to read a file the user has asked for, if any."""
        if not self.options.read_as:
            return None
        chosen = [word for word in words if word in self.options.read_as]
        if len(chosen) > 1:
            raise InputError(f"--read-as takes {' or '.join(chosen)}, not both")
        self.heeded.update(chosen)
        return chosen[0] if chosen else None

    def part(self, parts: Collection[str], kind: str) -> str:
        """The sheet, site or graph to read: the one that the user names, or else the first."""
        self.heeded.add("part")
        wanted, listed = self.options.part, some_names(map(quoted, parts))
        if wanted is not None and wanted not in parts:
            raise self.error(f"no {kind} is called {quoted(wanted)}; the {kind}s are {listed}")
        if wanted is None and len(parts) > 1:
            remark = f"of the {kind}s {listed}, the first was read; --part chooses another"
            self.note(remark)
            self._part_read = f" ({remark})"
        return next(iter(parts)) if wanted is None else wanted

    def number(self, value: object, what: str) -> float:
        number = to_number(value)
        if number is None:
            raise self.error(f"{what} must be a number, not {quoted(value)}")
        return number

    def pdr(self, value: object, percent: bool = False) -> float:
        share = to_share(value, percent)
        if share is None:
            raise self.error(f"the delivery ratio must be a number, not {quoted(value)}")
        if not 0 <= share <= 1:
            may_be_percent = 1 < share <= 100 and share == to_number(value)
            hint = _PERCENT_HINT * may_be_percent
            raise self.error(f"the delivery ratio {quoted(value)} is not between 0 and 1{hint}")
        return share

    def mote(self, name: str) -> None:
        if name in self.motes:
            return
        if not name:
            raise self.error("a mote has no name")
        if len(name) > MAX_NAME_CHARACTERS:
            raise self.error(f"a name is longer than the limit of {MAX_NAME_CHARACTERS} characters")
        if _SURROGATE.search(name):
            raise self.error(f"the name {quoted(name)} is not valid Unicode")
        if len(self.motes) == MAX_MOTES:
            raise self.error(f"more than the limit of {MAX_MOTES:,} motes")
        self.motes[name] = len(self.motes)

    def new_mote(self, name: str) -> None:
        """Add a mote from a format that declares each one once."""
        if name in self.motes:
            raise self.error(f"the mote {quoted(name)} is listed twice")
        self.declares_motes = True
        self.mote(name)

    def link(self, sender: str, receiver: str, pdr: float = 1.0, both_ways: bool = False) -> None:
        """Add a link. Of parallel links the best counts; a ratio of 0 only names the motes."""
        self.mote(sender)
        self.mote(receiver)
        if sender == receiver:
            if pdr > 0:
                self.note("links from a mote to itself were left out")
            return
        self.links[sender, receiver] = max(pdr, self.links.get((sender, receiver), 0))
        if both_ways:
            self.links[receiver, sender] = max(pdr, self.links.get((receiver, sender), 0))
        self._check_size()

    def interferes(self, sender: str, receiver: str, both_ways: bool = False) -> None:
        self.mote(sender)
        self.mote(receiver)
        self.interference.add((sender, receiver))
        if both_ways:
            self.interference.add((receiver, sender))
        self._check_size()

    def place(self, points: Mapping[str, tuple[float, ...]]) -> None:
        self.positions.update((name, (point[0], point[1])) for name, point in points.items())

    def rename(self, names: Mapping[str, str]) -> None:
        """Give every mote its new name. Motes that get the same one are joined."""
        motes, links = self.motes, self.links
        self.motes, self.links = {}, {}
        for name in motes:
            self.mote(names[name])
        for (a, b), pdr in links.items():
            self.link(names[a], names[b], pdr)
        self.positions = {names[name]: place for name, place in self.positions.items()}
        self.interference = {(names[a], names[b]) for a, b in self.interference}

    def reverse(self) -> None:
        self.links = {(b, a): pdr for (a, b), pdr in self.links.items()}
        self.interference = {(b, a) for a, b in self.interference}

    def mirror(self) -> None:
        """Give each link its own ratio back, unless the file has one for that way, even 0."""
        for (a, b), pdr in list(self.links.items()):
            if (b, a) not in self.links:
                self.link(b, a, pdr)

    def finish(self) -> Topology:
        self.line = None
        if not self.motes:
            raise self.error("the file names no motes")
        # A fixed order makes a seeded run the same whichever format the network came in.
        pairs = sorted(self.links, key=lambda pair: (self.motes[pair[0]], self.motes[pair[1]]))
        links = {pair: self.links[pair] for pair in pairs if self.links[pair] > 0}
        interference = frozenset((a, b) for a, b in self.interference - links.keys() if a != b)
        return Topology(self.name, tuple(self.motes), links, self.positions, interference)

    def limit_links(self, count: int) -> None:
        if count > MAX_LINKS:
            raise self.error(f"more than the limit of {MAX_LINKS:,} links")

    def _check_size(self) -> None:
        self.limit_links(len(self.links) + len(self.interference))


def check_positive(value: float, what: str) -> None:
    if not (math.isfinite(value) and 0 < value < MAX_MAGNITUDE):
        raise InputError(f"{what} must be a number above 0, not {value:g}")
