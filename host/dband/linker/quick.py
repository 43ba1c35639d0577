"""The firmware for CPython, with small functions inlined. Names, files and line numbers stay."""

import ast
import itertools
from collections import defaultdict
from collections.abc import Mapping
from types import CodeType

from dband.firmware import PACKAGE_DIR
from dband.linker.attributes import APP_CLASS, fields_of, of_class
from dband.linker.callee import assign
from dband.linker.inline import Inliner, Place
from dband.linker.modules import Program
from dband.linker.units import members_of_units

_LARGE_NODES = 100  # beside a larger body the call costs little, and long jumps cost more


def _is_worth_inlining(callee: Place, _caller: Place) -> bool:
    return len(list(ast.walk(callee.function))) < _LARGE_NODES


class _Shortcuts(ast.NodeTransformer):
    """For calls that are slow in CPython: `min` and `max` of two values, and a new namedtuple."""

    def __init__(self, definitions: Mapping[str, ast.stmt]) -> None:
        self._tuples = {
            symbol
            for symbol, definition in definitions.items()
            if isinstance(definition, ast.Assign) and fields_of(definition.value)
        }
        self._numbers = itertools.count()

    def visit_comprehension(self, node: ast.comprehension) -> ast.AST:
        return node  # `:=` is not allowed there

    def visit_Call(self, node: ast.Call) -> ast.AST:
        self.generic_visit(node)
        match node:
            case ast.Call(ast.Name("min" | "max" as name), [first, second], []):
                (first, again), (second, other) = self._twice(first), self._twice(second)
                test = ast.Compare(first, [ast.Gt() if name == "min" else ast.Lt()], [second])
                return ast.copy_location(ast.IfExp(test, other, again), node)
            case ast.Call(ast.Name(name) as kind, items, []) if name in self._tuples:
                node.func = ast.Attribute(ast.Name("tuple", ast.Load()), "__new__", ast.Load())
                node.args = [kind, ast.Tuple(items, ast.Load())]
        return node

    def _twice(self, value: ast.expr) -> tuple[ast.expr, ast.expr]:
        if isinstance(value, ast.Name | ast.Constant):
            return value, value
        name = f"_value{next(self._numbers)}"
        return ast.NamedExpr(ast.Name(name, ast.Store()), value), ast.Name(name, ast.Load())


def _add_slots(definitions: Mapping[str, ast.stmt]) -> None:
    """An object with slots is one piece of memory, so a large network misses the cache less."""
    for symbol, node in definitions.items():
        if isinstance(node, ast.ClassDef) and symbol != APP_CLASS:  # apps may add attributes
            names = of_class(node, definitions)
            for base in node.bases:
                names -= of_class(definitions[ast.unparse(base)], definitions)
            names -= {each.name for each in node.body if isinstance(each, ast.FunctionDef)}
            slots = ast.Tuple([ast.Constant(name) for name in sorted(names)], ast.Load())
            node.body.append(assign("__slots__", slots))


def link_quick(sources: Mapping[str, bytes]) -> tuple[dict[str, CodeType], list[str]]:
    """Each module's code, to be run in order in one namespace; and the modules a board has."""
    definitions = Program(sources).definitions
    units = list(members_of_units(definitions))
    _add_slots(definitions)
    Inliner(definitions, _is_worth_inlining)
    shortcuts = _Shortcuts(definitions)
    bodies: dict[str, list[ast.stmt]] = defaultdict(list)
    for symbol, definition in definitions.items():
        module, _, name = symbol.rpartition(".")
        bodies[module].append(shortcuts.visit(definition))
        if isinstance(definition, ast.ClassDef | ast.FunctionDef):
            definition.name = name
            bodies[module].append(assign(symbol, ast.Name(name, ast.Load())))
    codes = {}
    for module, body in bodies.items():
        tree = ast.fix_missing_locations(ast.Module(body, []))
        codes[module] = compile(tree, PACKAGE_DIR / f"{module}.py", "exec", dont_inherit=True)
    return codes, units
