"""What the cells of a row, or the attributes of an edge, say about a link."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from dband.topology import signal_strength, vocabulary
from dband.topology.builder import Builder, quoted
from dband.topology.vocabulary import Columns

# The columns that each measure needs, the most telling first. The first column names it.
MEASURES = (
    ("pdr",),
    ("received", "sent"),
    ("lost", "sent"),
    ("lost", "received"),
    ("loss_rate",),
    ("etx",),
    ("rssi",),
    ("gain",),
)
_QUALITIES = {"lqi", "pdr_back", *(column for needed in MEASURES for column in needed)}
_BEST_LQI = 255
_BOTH_WAYS = ("undirected", "mutual", "both", "bidirectional", "two-way")
_WIRED = ("vpn", "other", "tunnel", "cable", "wired", "ethernet", "fiber")
_DECIBELS = re.compile(r"dbm?$", re.IGNORECASE)
_GROUPED = re.compile(r"\d{1,3}(?:[.,'\s]\d{3})+")
_LIKE_QUALITY = re.compile("qual|strength|signal|loss|rssi|snr|pdr|prr|etx")
_ANYTHING = re.compile(r"\s*\S")
_NUMBER = re.compile(r"[\s\[(]*[-+\N{MINUS SIGN}]?\d*[.,]?\d+(?:[eE]-?\d+)?(?:$|[\s%,/\])]|dB)")

Values = Sequence[object]


class Sample(NamedTuple):
    sender: str
    receiver: str
    value: float
    """A delivery ratio, or a signal strength for `Quality.to_pdr`."""
    weight: float = 1.0


def is_true(value: object) -> bool:
    return str(value).lower() in ("1", "1.0", "true", "yes")


def best_measure(columns: Columns) -> Columns:
    """The columns from which a delivery ratio is best worked out, if there are any."""
    needed = next((needed for needed in MEASURES if columns.keys() >= set(needed)), ())
    return {column: columns[column] for column in needed}


class Quality:
    """Reads links whose values stand under one list of names."""

    def __init__(self, names: Sequence[str], columns: Columns, builder: Builder) -> None:
        self._builder, self._names, self._columns = builder, names, columns
        self.used = self._choose()
        self.measure = next(iter(self.used), None)
        self.is_signal = self.measure in ("rssi", "gain")
        self.is_count = len(self.used) == 2
        self._percent = any(vocabulary.is_percent(names[index]) for index in self.used.values())
        self._back = columns.get("pdr_back") if self.measure == "pdr" else None
        read = {self._back, columns.get("src"), columns.get("dst"), *self.used.values()}
        self._unread = [
            (index, hint)
            for index, name in enumerate(names)
            if index not in read and (hint := _hint_of_quality(name))
        ]

    def samples(self, sender: str, receiver: str, values: Values, directed: bool) -> list[Sample]:
        """One sample for each direction that the values speak of."""
        self._builder.mote(sender)
        self._builder.mote(receiver)
        self._notice_unread(values)
        if self._is_left_out_as_wired(values):
            return []
        both_ways = self._goes_both_ways(values, not directed)
        if "interference" in self._columns and is_true(values[self._columns["interference"]]):
            self._builder.interferes(sender, receiver, both_ways)
        measured = self._measured(values)
        found = [Sample(sender, receiver, *measured)] if measured else []
        if self._back is not None and values[self._back] != "":
            found.append(Sample(receiver, sender, self._share(values[self._back])))
        elif measured and both_ways:
            found.append(Sample(receiver, sender, *measured))
        return found

    def to_pdr(self, value: float) -> float:
        return signal_strength.to_pdr(value, self._builder) if self.is_signal else value

    def _choose(self) -> Columns:
        wanted = self._builder.options.quality
        if self._builder.choice("perfect"):
            return {}
        if wanted is None:
            return best_measure(self._columns)
        for index, name in enumerate(self._names):
            if vocabulary.plain(name) == vocabulary.plain(wanted):
                self._builder.heeded.add("quality")
                meaning = vocabulary.meaning(name)
                counts = {key: self._columns[key] for key in self._columns.keys() & {"sent"}}
                chosen = best_measure(counts | {meaning or "pdr": index})
                return chosen or {"lqi" if meaning == "lqi" else "pdr": index}
        return {}

    def _measured(self, values: Values) -> tuple[float, float] | None:
        """A value and its weight, or None where nothing was measured."""
        written = [values[index] for index in self.used.values()]
        if not written:
            return 1.0, 1.0
        if "" in written:
            self._builder.note_here("a link whose quality is blank was left out")
            return None
        if self.is_count:
            return self._counted(written)
        value = self._signal(written[0]) if self.is_signal else self._ratio(written[0])
        return None if value is None else (value, 1.0)

    def _ratio(self, written: object) -> float:
        builder = self._builder
        if self.measure == "etx":
            if (etx := builder.number(written, "an ETX")) < 1:
                raise builder.error(f"an ETX is at least 1, not {quoted(written)}")
            builder.note("an ETX covers both directions, so each was given 1 / sqrt(ETX)")
            return round(float(etx**-0.5), 9)
        if self.measure == "lqi":
            if not 0 <= (lqi := builder.number(written, "an LQI")) <= _BEST_LQI:
                raise builder.error(f"an LQI is from 0 to {_BEST_LQI}, not {quoted(written)}")
            return round(lqi / _BEST_LQI, 9)
        share = self._share(written)
        return round(1 - share, 9) if self.measure == "loss_rate" else share

    def _share(self, written: object) -> float:
        return self._builder.pdr(written, self._percent or bool(self._builder.choice("percent")))

    def _signal(self, written: object) -> float | None:
        signal_dbm = self._builder.number(_DECIBELS.sub("", str(written)), "a signal strength")
        if self.measure == "rssi" and signal_dbm >= 0:
            self._builder.note_here("an RSSI of 0 or more is no strength in dBm, and was left out")
            return None
        return signal_dbm

    def _counted(self, written: Values) -> tuple[float, float] | None:
        numbers = (self._builder.number(_ungrouped(each), "a count of frames") for each in written)
        counts = dict(zip(self.used, numbers, strict=True))
        sent = counts.get("sent", sum(counts.values()))
        received = counts.get("received", sent - counts.get("lost", 0))
        if not 0 <= received <= sent:
            raise self._builder.error(f"{received:g} frames of {sent:g} cannot have been received")
        if not sent:
            self._builder.note_here("a link on which nothing was sent was left out")
            return None
        return received / sent, sent

    def _goes_both_ways(self, values: Values, default: bool) -> bool:
        for column, both_ways in (("undirected", True), ("directed", False)):
            if column in self._columns and values[self._columns[column]] != "":
                return is_true(values[self._columns[column]]) == both_ways
        kind = self._kind(values)
        return kind in _BOTH_WAYS or (default and kind != "directed")

    def _is_left_out_as_wired(self, values: Values) -> bool:
        if (kind := self._kind(values)) not in _WIRED:
            return False
        if self._builder.choice("wireless"):
            return True
        self._builder.note(
            f"links of the type {kind!r} were read as radio links; "
            "--read-as wireless leaves them out"
        )
        return False

    def _kind(self, values: Values) -> str:
        index = self._columns.get("direction")
        return "" if index is None else str(values[index]).lower()

    def _notice_unread(self, values: Values) -> None:
        for index, hint in self._unread:
            name = self._names[index]
            if name not in self._builder.unused and hint.match(str(values[index])[:40]):
                self._builder.unused[name] = None


def _ungrouped(count: object) -> object:
    """A count is whole, so a mark in 1,200 or 1.200 is for thousands."""
    return (
        re.sub(r"\D", "", count) if isinstance(count, str) and _GROUPED.fullmatch(count) else count
    )


def _hint_of_quality(name: str) -> re.Pattern[str] | None:
    """How a value under this name must look for the user to be told that it went unused."""
    meaning, word = vocabulary.meaning(name), vocabulary.plain(name)
    if meaning in _QUALITIES or (meaning is None and _LIKE_QUALITY.search(word)):
        return _ANYTHING
    return _NUMBER if word == "label" or (name and meaning is None) else None
