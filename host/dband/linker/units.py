"""Sorts definitions into the core, which main.py starts, and the overlays."""

import ast
import copy
from collections.abc import Iterable, Mapping

from dband.firmware import PACKAGE
from dband.linker.modules import own_module


def _entry(definitions: Mapping[str, ast.stmt]) -> str:
    """The class that main.py imports."""
    return next(symbol for symbol in definitions if symbol.endswith(".Runner"))


def core_of(definitions: Mapping[str, ast.stmt]) -> str:
    return _entry(definitions).rpartition(".")[0]


def _symbols_in(statement: ast.stmt) -> set[str]:
    return {
        node.id for node in ast.walk(statement) if isinstance(node, ast.Name) and "." in node.id
    }


def _reach(
    definitions: Mapping[str, ast.stmt], entries: Iterable[str], known: set[str]
) -> set[str]:
    """The entries and all that they need, short of what is `known`."""
    reached: set[str] = set()
    wanted = set(entries) - known
    while wanted:
        reached |= wanted
        needs = (_symbols_in(definitions[symbol]) for symbol in wanted)
        wanted = set[str]().union(*needs) - reached - known
    return reached


def _late_imports(definitions: Mapping[str, ast.stmt]) -> dict[str, set[str]]:
    """The symbols that functions import, by module."""
    entries: dict[str, set[str]] = {}
    for definition in definitions.values():
        for node in ast.walk(definition):
            if isinstance(node, ast.ImportFrom) and (module := own_module(node)):
                entries.setdefault(module, set()).update(alias.name for alias in node.names)
    return entries


def members_of_units(definitions: Mapping[str, ast.stmt]) -> dict[str, set[str]]:
    """An overlay holds whatever only overlays need, from any module."""
    core = _reach(definitions, [_entry(definitions)], set())
    late = _late_imports(definitions)
    return {name: _reach(definitions, late[name], core) for name in late} | {
        core_of(definitions): core
    }


def make_units(definitions: Mapping[str, ast.stmt]) -> dict[str, ast.Module]:
    units, late = {}, _late_imports(definitions)
    for name, members in members_of_units(definitions).items():
        body = [copy.deepcopy(definitions[symbol]) for symbol in definitions if symbol in members]
        body.sort(key=lambda statement: getattr(statement, "lineno", 0))  # imports first
        if borrowed := late.get(name, set()).union(*map(_symbols_in, body)) - members:
            names = [ast.alias(symbol) for symbol in sorted(borrowed)]
            body.insert(0, ast.ImportFrom(f"{PACKAGE}.{core_of(definitions)}", names, 0))
        units[name] = ast.Module(body, [])
    return units
