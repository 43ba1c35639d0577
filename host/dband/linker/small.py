"""The firmware for a board, in as little heap as it can take."""

import ast
from collections.abc import Mapping
from dataclasses import dataclass

from dband.linker import attributes
from dband.linker.aliases import Aliases
from dband.linker.modules import Program
from dband.linker.units import make_units


@dataclass(frozen=True)
class Linked:
    modules: dict[str, str]
    """Source text by module name."""
    functions: dict[str, str]
    """The true name of each function, by the alias that a traceback shows."""


def _true_names(definitions: Mapping[str, ast.stmt]) -> dict[str, str]:
    """A method's name has its module and class in front, unless several classes have it."""
    names: dict[str, str] = {}
    for symbol, definition in definitions.items():
        for node in ast.walk(definition):
            if isinstance(node, ast.FunctionDef):
                name = node.name
                names[name] = name if name in names or name == symbol else f"{symbol}.{name}"
    return names


def link_small(sources: Mapping[str, bytes]) -> Linked:
    """`sources` are the package's modules by name."""
    definitions = Program(sources).definitions
    families = list(attributes.families(definitions))
    units = make_units(definitions)
    aliases = Aliases(definitions, families)
    return Linked(
        {name: aliases.apply(unit) for name, unit in units.items()},
        {aliases.of_function(name): true for name, true in _true_names(definitions).items()},
    )
