"""The firmware for a board, in as little heap as it can take."""

from collections.abc import Mapping
from dataclasses import dataclass

from dband.linker import lines
from dband.linker.aliases import Aliases
from dband.linker.modules import Program
from dband.linker.units import make_units


@dataclass(frozen=True)
class Linked:
    modules: dict[str, str]
    """Source text by module name."""
    lines: str
    """The table that turns a line of these into a file, line and function of the sources."""


def link_small(sources: Mapping[str, bytes]) -> Linked:
    """`sources` are the package's modules by name."""
    definitions = Program(sources).definitions
    table = lines.renumber(definitions)
    aliases = Aliases(definitions)
    units = make_units(definitions)
    return Linked({name: lines.unparse(aliases.apply(unit)) for name, unit in units.items()}, table)
