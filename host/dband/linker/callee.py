"""What a call turns into when the function's body is written in its place."""

import ast
import copy
from collections.abc import Iterator, Mapping
from typing import Any, TypeVar

from dband.linker.modules import bound_names

Node = TypeVar("Node", bound=ast.AST)
LOCAL_PREFIX = "_local"
_PURE_BUILTINS = ("abs", "bool", "bytes", "int", "len", "max", "min")
_OWN_SCOPE = (ast.comprehension, ast.Lambda, ast.ImportFrom, ast.Yield)


def _has(tree: ast.AST, kinds: Any) -> bool:
    return any(isinstance(node, kinds) for node in ast.walk(tree))


def has_effects(tree: ast.AST) -> bool:
    """Whether it may change anything but locals."""
    for node in ast.walk(tree):
        match node:
            case ast.Call(ast.Name(name)) if name in _PURE_BUILTINS:
                pass
            case ast.Call() | ast.Raise():
                return True
            case ast.Attribute() | ast.Subscript() if not isinstance(node.ctx, ast.Load):
                return True
    return False


def assign(name: str, value: ast.expr) -> ast.stmt:
    return ast.Assign([ast.Name(name, ast.Store())], value)


def _names_in_order(node: ast.AST) -> Iterator[str]:
    if isinstance(node, ast.Name):
        yield node.id
    for child in ast.iter_child_nodes(node):
        yield from _names_in_order(child)


class _Rewriter(ast.NodeTransformer):
    def __init__(self, values: Mapping[str, ast.expr], result: str | None, breaks: bool) -> None:
        self._values = values
        self._result = result
        self._breaks = breaks

    def visit_Name(self, node: ast.Name) -> ast.expr:
        value = self._values.get(node.id, node)
        return ast.Name(value.id, node.ctx) if isinstance(value, ast.Name) else copy.deepcopy(value)

    def visit_ExceptHandler(self, node: ast.ExceptHandler) -> ast.AST:
        node.name = node.name and ast.unparse(self._values[node.name])
        return self.generic_visit(node)

    def visit_Return(self, node: ast.Return) -> list[ast.stmt]:
        value = self.visit(node.value) if node.value else ast.Constant(None)
        steps = [assign(self._result, value)] if self._result else []
        if not self._result and has_effects(value):
            steps.append(ast.Expr(value))
        return [*steps, ast.Break()] if self._breaks else steps


def _placed(tree: Node, call: ast.Call) -> Node:
    """A traceback will show the line of the call."""
    for node in ast.walk(tree):
        ast.copy_location(node, call)
    return tree


class Callee:
    def __init__(self, function: ast.FunctionDef) -> None:
        self._function = function
        self._parameters = [argument.arg for argument in function.args.args]

    def fits(self, arguments: list[ast.expr]) -> bool:
        function = self._function
        loops = (node for node in ast.walk(function) if isinstance(node, ast.For | ast.While))
        return not (
            len(arguments) != len(self._parameters)
            or any(isinstance(argument, ast.Starred) for argument in arguments)
            or function.decorator_list
            or function.args.vararg
            or function.args.kwonlyargs
            or function.args.kwarg
            or _has(function, _OWN_SCOPE)
            or "super" in _names_in_order(function)
            or any(_has(loop, ast.Return) for loop in loops)
        )

    def is_pure(self) -> bool:
        return not has_effects(self._function)

    def as_expression(self, arguments: list[ast.expr], call: ast.Call) -> ast.expr | None:
        """For a function that only works out a value, if the arguments may be worked out late."""
        body = self._function.body[0]
        if not (isinstance(body, ast.Return) and body.value and self.is_pure()):
            return None
        if any(map(has_effects, arguments)):
            is_arithmetic = not _has(body, (ast.Attribute, ast.BoolOp, ast.Compare, ast.IfExp))
            if not is_arithmetic or list(_names_in_order(body)) != self._parameters:
                return None
        rewriter = _Rewriter(dict(zip(self._parameters, arguments, strict=True)), None, False)
        value: ast.expr = rewriter.visit(_placed(copy.deepcopy(body.value), call))
        return value

    def as_statements(
        self, arguments: list[ast.expr], call: ast.Call, result: str | None
    ) -> list[ast.stmt]:
        """Its locals become `_local0` and so on, which the next inlined body uses again."""
        function = _placed(copy.deepcopy(self._function), call)
        body, given = function.body, dict(zip(self._parameters, arguments, strict=True))
        assigned = set(bound_names(ast.Module(body, [])))
        values: dict[str, ast.expr] = {
            name: value
            for name, value in given.items()
            if isinstance(value, ast.Name | ast.Constant) and name not in assigned
        }
        own = [name for name in dict.fromkeys(bound_names(function)) if name not in values]
        fresh = {name: f"{LOCAL_PREFIX}{number}" for number, name in enumerate(own)}
        start = [assign(fresh[name], given[name]) for name in own if name in given]
        values |= {name: ast.Name(fresh[name], ast.Load()) for name in own}
        if not isinstance(body[-1], ast.Return):
            body.append(ast.Return(None))
        # A return before the end becomes a break out of a loop that never repeats.
        returns_early = any(_has(statement, ast.Return) for statement in body[:-1])
        _Rewriter(values, result, returns_early).generic_visit(function)
        if returns_early:
            function.body = [ast.While(ast.Constant(True), function.body, [])]
        return [ast.copy_location(step, call) for step in start + function.body or [ast.Pass()]]
