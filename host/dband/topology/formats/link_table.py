"""Tables with a row for each link, or for each time that one was measured, as in a K7 trace."""

import re
from collections.abc import Iterator

from dband.topology.builder import Builder, quoted
from dband.topology.formats import rows
from dband.topology.formats.header import Table
from dband.topology.quality import Quality, Sample
from dband.topology.samples import Samples, to_channel


def read(table: Table, builder: Builder) -> None:
    quality = Quality(table.names, table.columns, builder)
    found = _samples(table, quality, builder)
    if quality.measure is None:
        builder.format = "edge list"
    elif quality.is_signal or quality.is_count or table.columns.keys() & {"time", "channel"}:
        _average(found, table, quality, builder)
    else:
        builder.format = "link table"
    for sample, _ in found:
        add_once(sample, builder)
    if quality.measure and table.has_guessed_ends and not builder.choice("reversed"):
        sender, receiver = (quoted(table.names[table.columns[end]]) for end in ("src", "dst"))
        builder.note(f"{sender} was read as sending to {receiver}; --read-as reversed turns that")


def add_once(sample: Sample, builder: Builder) -> None:
    """A table has one row for each link, so rows that disagree are a mistake."""
    sender, receiver, pdr, _ = sample
    earlier = builder.links.get((sender, receiver), pdr)
    if earlier != pdr:
        raise builder.error(
            f"the link from {quoted(sender)} to {quoted(receiver)} is given twice, as "
            f"{earlier:g} and {pdr:g}; rows are averaged under a header with a time column"
        )
    builder.link(sender, receiver, pdr)


def add_lone_mote(name: str, delimiter: str, builder: Builder) -> None:
    """A row of one cell is a mote without links, unless it looks like a row cut the wrong way."""
    if delimiter != rows.SPACE and name not in builder.motes and re.search(r"[\s,;]", name):
        raise builder.error(f"{quoted(name)} is one cell; other rows are divided by {delimiter!r}")
    builder.mote(name)


def _samples(
    table: Table, quality: Quality, builder: Builder
) -> Iterator[tuple[Sample, list[str]]]:
    """What each row says, with its cells. A row with a measurement is one direction."""
    src, dst = table.columns["src"], table.columns["dst"]
    last_needed = max(quality.used.values(), default=-1)
    directed = bool(quality.measure or builder.choice("one-way"))
    for written in table.body:
        cells = written + [""] * (len(table.names) - len(written))
        if not (quality.measure or cells[dst]):
            add_lone_mote(cells[src], table.delimiter, builder)
        elif not (cells[src] and cells[dst]) or len(written) <= last_needed:
            needed = (table.names[index] for index in (src, dst, *quality.used.values()))
            raise builder.error(f"a row needs {', '.join(map(quoted, needed))}")
        else:
            for sample in quality.samples(cells[src], cells[dst], cells, directed):
                yield sample, cells


def _average(
    found: Iterator[tuple[Sample, list[str]]], table: Table, quality: Quality, builder: Builder
) -> None:
    channel, time = table.columns.get("channel"), table.columns.get("time")
    samples = Samples(builder)
    for sample, cells in found:
        number = None if channel is None else to_channel(cells[channel], builder)
        samples.add(sample, number, "" if time is None else cells[time])
    most_rows = samples.most_rows()
    if quality.measure == "pdr":
        builder.format = "K7 trace"
        builder.facts["sweeps"] = most_rows
        samples.link(missing_is_lost=samples.are_sweeps())
        return
    builder.format = "gain table" if quality.is_signal else "link table"
    if quality.is_signal:
        builder.facts["gains"] = len(samples)
    if most_rows > 1:
        builder.note(f"a link's rows, up to {most_rows:,} of them, were averaged")
    samples.link(missing_is_lost=bool(builder.choice("sweeps")), to_pdr=quality.to_pdr)
