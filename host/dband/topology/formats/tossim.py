"""TOSSIM gain files, and tables that give signal strength in place of a delivery ratio."""

import math
import re

from dband.topology.builder import Builder, quoted, to_number
from dband.topology.formats import rows
from dband.topology.formats.rows import Header

DEFAULT_NOISE_DBM = -98.0
LEAST_PDR = 0.01

_KEYWORD_LINE = re.compile(r"\s*(gain\s+\S+\s+\S+|noise\s+\S+\s+\S+)\s+[-+\d]", re.IGNORECASE)
_STRONGEST_BARE_GAIN_DB = -10
_CERTAIN_MARGIN_DB = 8

Gains = dict[tuple[str, str], float]


def matches(top: list[str]) -> bool:
    """Whether a file's first lines are TOSSIM's, with or without the word `gain`."""
    if any(_KEYWORD_LINE.match(line) for line in top):
        return True
    table = [cells for line in top if (cells := line.partition("#")[0].split())]
    if not all(len(cells) == 3 and (cells[0] + cells[1]).isdigit() for cells in table):
        return False
    pairs = {(cells[0], cells[1]) for cells in table}
    # Positions, the other thing three numbers can be, name each mote once.
    links = len({a for a, _ in pairs}) < len(table) or any((b, a) in pairs for a, b in pairs)
    weakest_db = min((to_number(cells[2]) or 0 for cells in table), default=0)
    return links and weakest_db <= _STRONGEST_BARE_GAIN_DB


def read(text: str, builder: Builder) -> None:
    builder.format = "TOSSIM gains"
    gains: Gains = {}
    noise_dbm: dict[str, float] = {}
    for index, (number, cells) in enumerate(rows.split(text, rows.SPACE, builder)):
        keyword = cells[0].lower()
        if keyword == "noise" and len(cells) in (3, 4):
            builder.mote(cells[1])
            noise_dbm[cells[1]] = builder.number(cells[2], "the noise floor")
        elif (keyword, len(cells)) == ("gain", 4) or (keyword.isdigit() and len(cells) == 3):
            _add_gain(gains, cells[-3], cells[-2], cells[-1], builder)
        elif index == 0 and keyword not in ("gain", "noise"):
            builder.note(f"line {number}, {quoted(' '.join(cells))}, was skipped as a title")
        else:
            raise builder.error("expected `gain SENDER RECEIVER DB` or `noise MOTE FLOOR SPREAD`")
    _link(gains, noise_dbm, builder)


def read_table(text: str, header: Header, builder: Builder) -> None:
    builder.format = "gain table"
    src, dst, gain = (header.columns[column] for column in ("src", "dst", "gain"))
    gains: Gains = {}
    for cells in rows.body(text, header, builder):
        _add_gain(gains, cells[src], cells[dst], cells[gain], builder)
    _link(gains, {}, builder)


def pdr_at(signal_to_noise_db: float) -> float:
    """TOSSIM's curve for the CC2420 radio: the chance that all 46 symbols of a frame survive."""
    symbol_error = math.erfc(0.9794 * (signal_to_noise_db - 2.3851) / math.sqrt(2)) / 2
    return round((1 - symbol_error) ** 46, 4)


def _add_gain(gains: Gains, sender: str, receiver: str, written: str, builder: Builder) -> None:
    builder.mote(sender)
    builder.mote(receiver)
    gain_db = builder.number(written, "the gain")
    if gains.setdefault((sender, receiver), gain_db) != gain_db:
        raise builder.error(f"the gain from {quoted(sender)} to {quoted(receiver)} is given twice")
    builder.limit_links(len(gains))


def _link(gains: Gains, noise_dbm: dict[str, float], builder: Builder) -> None:
    builder.facts["gains"] = len(gains)
    sensitivity_dbm = builder.options.sensitivity_dbm
    if sensitivity_dbm is not None:
        builder.facts["sensitivity_dbm"] = sensitivity_dbm
    for (sender, receiver), gain_db in gains.items():
        if sensitivity_dbm is None:
            margin_db = gain_db - noise_dbm.get(receiver, DEFAULT_NOISE_DBM)
            if receiver not in noise_dbm and margin_db < _CERTAIN_MARGIN_DB:
                builder.note(f"a noise floor is missing, so {DEFAULT_NOISE_DBM:g} dBm was assumed")
            pdr = pdr_at(margin_db)
        else:
            pdr = float(gain_db >= sensitivity_dbm)
        if pdr >= LEAST_PDR:
            builder.link(sender, receiver, pdr)
