"""What the user may decide where a file can be read in more than one way."""

from dataclasses import dataclass

from dband.errors import InputError

READ_AS = (
    *("links", "positions", "coordinates", "matrix"),  # What rows without a header hold.
    *("title", "data"),  # What the first row is.
    *("one-way", "reversed"),
    *("percent", "perfect"),
    *("sweeps", "reports"),  # Whether a row that is missing from a trace was lost.
    *("ids", "labels"),
    "wireless",
)


@dataclass(frozen=True)
class ReadOptions:
    channel: int | None = None
    range_m: float | None = None
    sensitivity_dbm: float | None = None
    two_way: bool = False
    quality: str | None = None
    """The column or attribute that gives the delivery ratios."""
    part: str | None = None
    """The sheet, site or graph, in a file that has several."""
    read_as: tuple[str, ...] = ()
    root: str | None = None
    """The mote of which to warn if one-way links cut it off. By default it is the first."""

    def __post_init__(self) -> None:
        for word in self.read_as:
            if word not in READ_AS:
                raise InputError(f"a file cannot be read as {word!r}; try {', '.join(READ_AS)}")
