"""The firmware for a board, in as little heap as it can take."""

import ast
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

from dband.linker import attributes
from dband.linker.aliases import PROBED, Aliases
from dband.linker.callee import LOCAL_PREFIX
from dband.linker.inline import Inliner, Place, functions_in, name_of
from dband.linker.modules import Program, bound_names
from dband.linker.units import CORE, make_units, members_of_units

_MOST_LOCALS = 24  # bytecode takes a byte more to reach any but the first 16


@dataclass(frozen=True)
class Linked:
    modules: dict[str, str]
    """Source text by module name."""
    functions: dict[str, str]
    """The true name of each function, by the alias that a traceback shows."""


def _uses(definitions: Mapping[str, ast.stmt]) -> Counter[str | None]:
    return Counter(name_of(node) for each in definitions.values() for node in ast.walk(each))


def _inline_single_calls(definitions: Mapping[str, ast.stmt]) -> None:
    """A function takes some 50 bytes besides its body."""
    before, units = _uses(definitions), members_of_units(definitions)
    home = {symbol: unit for unit, symbols in units.items() for symbol in symbols}

    def wanted(callee: Place, caller: Place) -> bool:
        name = callee.function.name
        stays_out_of_core = home.get(callee.symbol) in (CORE, home.get(caller.symbol))
        if before[name] != 1 or name in PROBED or not stays_out_of_core:
            return False
        own = {x for x in bound_names(caller.function) if not x.startswith(LOCAL_PREFIX)}
        return len(own) + len(set(bound_names(callee.function))) <= _MOST_LOCALS

    Inliner(definitions, wanted)
    # Inlined functions are out of reach now, but a class would still hold its inlined methods.
    classes = [node for node in definitions.values() if isinstance(node, ast.ClassDef)]
    after = _uses(definitions)
    for node in classes:
        node.body = [
            method
            for method in node.body
            if not isinstance(method, ast.FunctionDef)
            or after[method.name]
            or not before[method.name]
        ]


def _true_names(definitions: Mapping[str, ast.stmt]) -> dict[str, str]:
    """A method's name has its module and class in front, unless several classes have it."""
    names: dict[str, str] = {}
    for symbol, function in functions_in(definitions):
        name = function.name
        names[name] = name if name in names or name == symbol else f"{symbol}.{name}"
    return names


def link_small(sources: Mapping[str, bytes]) -> Linked:
    """`sources` are the package's modules by name."""
    definitions = Program(sources).definitions
    families = list(attributes.families(definitions))  # before inlining blurs what `self` is
    _inline_single_calls(definitions)
    units = make_units(definitions)
    aliases = Aliases(definitions, families)
    return Linked(
        {name: aliases.apply(unit) for name, unit in units.items()},
        {aliases.of_function(name): true for name, true in _true_names(definitions).items()},
    )
