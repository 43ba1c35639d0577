"""TOSSIM gain files."""

import re

from dband.topology import signal_strength
from dband.topology.builder import Builder, Pair, quoted, to_number
from dband.topology.formats import rows

_KEYWORD_LINE = re.compile(r"\s*(gain\s+\S+\s+\S+|noise\s+\S+\s+\S+)\s+[-+\d]", re.IGNORECASE)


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
    return links and weakest_db <= signal_strength.STRONGEST_UNNAMED_DBM


def read(text: str, builder: Builder) -> None:
    builder.format = "TOSSIM gains"
    gains: dict[Pair, float] = {}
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
    builder.facts["gains"] = len(gains)
    for (sender, receiver), gain_db in gains.items():
        pdr = signal_strength.to_pdr(gain_db, builder, noise_dbm.get(receiver))
        builder.link(sender, receiver, pdr if sender != receiver else 0)


def _add_gain(
    gains: dict[Pair, float], sender: str, receiver: str, written: str, builder: Builder
) -> None:
    builder.mote(sender)
    builder.mote(receiver)
    gain_db = builder.number(written, "the gain")
    if gains.setdefault((sender, receiver), gain_db) != gain_db:
        raise builder.error(f"the gain from {quoted(sender)} to {quoted(receiver)} is given twice")
    builder.limit_links(len(gains))
