"""Writes the bodies of functions in place of calls to them."""

import ast
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from dband.linker import attributes
from dband.linker.callee import Callee, has_effects


class Place(NamedTuple):
    symbol: str
    """Of the function, or of the class whose method it is."""
    function: ast.FunctionDef


Policy = Callable[[Place, Place], bool]
"""Whether to inline the first function in the second."""

_HEADS = {ast.If: "test", ast.For: "iter"}


def functions_in(definitions: Mapping[str, ast.stmt]) -> Iterator[Place]:
    for symbol, definition in definitions.items():
        for node in definition.body if isinstance(definition, ast.ClassDef) else [definition]:
            if isinstance(node, ast.FunctionDef):
                yield Place(symbol, node)


def name_of(node: ast.AST) -> str | None:
    """The name by which a node may refer to a function."""
    if isinstance(node, ast.Attribute):
        return node.attr
    return node.id if isinstance(node, ast.Name) and "." in node.id else None


def _certain_calls(node: ast.AST, before: list[ast.AST]) -> Iterator[tuple[ast.Call, bool]]:
    """The calls that are sure to be made, and whether only names are read before each."""
    match node:
        case ast.BoolOp(_, [first, *_]) | ast.IfExp(first) | ast.Compare(first, [_, _, *_]):
            children: list[ast.AST] = [first]
        case ast.ListComp() | ast.SetComp() | ast.DictComp() | ast.GeneratorExp() | ast.Lambda():
            children = []
        case _:
            children = [] if isinstance(node, ast.Dict) else list(ast.iter_child_nodes(node))
    earlier = list(before)
    for child in children:
        yield from _certain_calls(child, before)
    if isinstance(node, ast.Call) and not any(map(has_effects, earlier)):
        yield node, not earlier
    if isinstance(node, ast.expr) and not isinstance(node, ast.Name | ast.Constant):
        before.append(node)


class _Replacer(ast.NodeTransformer):
    def __init__(self, replace: Callable[[ast.Call], ast.expr | None]) -> None:
        self._replace = replace

    def visit_Call(self, node: ast.Call) -> ast.expr:
        self.generic_visit(node)
        return self._replace(node) or node


class Inliner:
    """There are no types to go by, so a method is inlined only if no other has its name."""

    def __init__(self, definitions: Mapping[str, ast.stmt], policy: Policy) -> None:
        self._policy = policy
        functions = list(functions_in(definitions))
        uses = Counter(name for x in definitions.values() for name in attributes.defined_in(x))
        foreign = set(attributes.foreign(definitions))
        self._known = {
            name: place
            for place in functions
            if (name := place.function.name) == place.symbol
            or (uses[name] == 1 and name not in foreign)
        }
        self._done: set[Place] = set()
        for place in functions:
            self._expand(place)

    def _expand(self, place: Place) -> None:
        def as_expression(call: ast.Call) -> ast.expr | None:
            found = self._callee(call, place)
            return found and found[0].as_expression(found[1], call)

        if place not in self._done:
            self._done.add(place)
            _Replacer(as_expression).visit(place.function)
            self._expand_blocks(place.function, place)

    def _callee(self, call: ast.Call, caller: Place) -> tuple[Callee, list[ast.expr]] | None:
        place = self._known.get(name_of(call.func) or "")
        if place is None or call.keywords:
            return None
        self._expand(place)
        if not self._policy(place, caller):
            return None
        owner = [call.func.value] if isinstance(call.func, ast.Attribute) else []
        callee, arguments = Callee(place.function), owner + call.args
        return (callee, arguments) if callee.fits(arguments) else None

    def _expand_blocks(self, node: ast.AST, caller: Place) -> None:
        for handler in getattr(node, "handlers", ()):
            self._expand_blocks(handler, caller)
        for field in ("body", "orelse", "finalbody"):
            block = getattr(node, field, [])
            for statement in block:
                self._expand_blocks(statement, caller)
            block[:] = [step for statement in block for step in self._hoist(statement, caller)]

    def _hoist(self, statement: ast.stmt, caller: Place, number: int = 0) -> list[ast.stmt]:
        """Put the bodies of the statement's calls ahead of it, where that changes nothing."""
        field = _HEADS.get(type(statement), "value")
        head = getattr(statement, field, None) or ast.Constant(None)
        # `x.y += f()` reads its target first.
        before: list[ast.AST] = [statement.target] if isinstance(statement, ast.AugAssign) else []
        for call, is_first in _certain_calls(head, before):
            found = self._callee(call, caller)
            if not found:
                continue
            callee, arguments = found
            if not is_first and (not callee.is_pure() or any(map(has_effects, arguments))):
                continue
            match statement:
                case ast.Expr(value) if value is call:
                    return callee.as_statements(arguments, call, None)
                case ast.Assign([ast.Name(target)], value) if value is call:
                    return callee.as_statements(arguments, call, target)
            result = ast.Name(f"_result{number}", ast.Load())
            replacer = _Replacer({call: result}.get)
            setattr(statement, field, replacer.visit(head))
            steps = callee.as_statements(arguments, call, result.id)
            return steps + self._hoist(statement, caller, number + 1)
        return [statement]
