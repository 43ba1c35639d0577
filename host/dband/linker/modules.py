"""Reads the firmware's modules, and ties each global name to the one place that defines it."""

import ast
import builtins
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from dband.errors import InputError
from dband.firmware import PACKAGE, source_path

_TOP = "__init__"
_INNER_SCOPES = (ast.FunctionDef, ast.Lambda, ast.comprehension)


class LinkError(InputError):
    """The firmware has something that the linker cannot carry over safely."""

    def __init__(self, module: str, place: ast.stmt | ast.expr | SyntaxError, cause: str) -> None:
        super().__init__(cause, source_path(module), place.lineno)


@dataclass(frozen=True)
class Symbol:
    """A global. In linked statements it is a `Name` whose id is `str(symbol)`, with a dot."""

    module: str
    name: str

    def __str__(self) -> str:
        return f"{self.module}.{self.name}"


@dataclass(frozen=True)
class _Sibling:
    module: str


_Meaning = Symbol | _Sibling | ast.Constant


def bound_names(function: ast.AST) -> Iterator[str]:
    """The locals of a function, with those of its lambdas, comprehensions and inner functions."""
    for node in ast.walk(function):
        if isinstance(node, ast.arg):
            yield node.arg
        elif isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load):
            yield node.id
        elif isinstance(node, ast.ExceptHandler | ast.FunctionDef) and node is not function:
            yield from filter(None, [node.name])
        elif isinstance(node, ast.alias):
            yield node.asname or node.name


def own_module(node: ast.AST) -> str | None:
    """The firmware module that a statement imports from, if it does."""
    if isinstance(node, ast.ImportFrom) and node.module:
        package, _, module = node.module.partition(".")
        if package == PACKAGE:
            return module or _TOP
    return None


class _WithoutTypes(ast.NodeTransformer):
    """Drops what only people and type checkers read."""

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.AST | None:
        if node.value:
            return ast.copy_location(ast.Assign([node.target], node.value), node)
        node.annotation = ast.Constant(None)  # it compiles to nothing, but declares an attribute
        return node if isinstance(node.target, ast.Name) else None

    def visit_Expr(self, node: ast.Expr) -> ast.AST | None:
        return None if isinstance(node.value, ast.Constant) else node

    def visit_If(self, node: ast.If) -> ast.AST | None:
        return None if ast.unparse(node.test) == "TYPE_CHECKING" else self.generic_visit(node)

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        node.returns = None
        for argument in ast.walk(node.args):
            if isinstance(argument, ast.arg):
                argument.annotation = None
        return self._with_body(node)

    def visit_ClassDef(self, node: ast.ClassDef) -> ast.AST:
        return self._with_body(node)

    def _with_body(self, node: ast.FunctionDef | ast.ClassDef) -> ast.AST:
        self.generic_visit(node)
        node.body = node.body or [ast.Pass()]
        return node


class _Resolver(ast.NodeTransformer):
    def __init__(self, module: str, scopes: Mapping[str, dict[str, _Meaning]]) -> None:
        self._module = module
        self._scopes = scopes
        self._locals: set[str] = set()

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        self._check(node)
        outer = self._locals
        self._locals = outer | set(bound_names(node))
        self.generic_visit(node)
        self._locals = outer
        return node

    def _check(self, function: ast.FunctionDef) -> None:
        """All scopes inside a function count as one, so a name must mean one thing in all."""
        known = self._scopes[self._module].keys() | vars(builtins).keys() - {"_"}
        for inner in ast.walk(function):
            if isinstance(inner, ast.ClassDef | ast.Global):
                cause = "a function may not define a class, or set a global"
                raise LinkError(self._module, inner, cause)
            is_scope = isinstance(inner, _INNER_SCOPES) and inner is not function
            if is_scope and (hidden := known.intersection(bound_names(inner))):
                raise LinkError(self._module, function, f"the inner {min(hidden)} hides a global")

    def visit_AsyncFunctionDef(self, node: ast.AsyncFunctionDef) -> ast.AST:
        raise LinkError(self._module, node, "write a generator in place of `async def`")

    def _meaning(self, name: str) -> _Meaning | None:
        return None if name in self._locals else self._scopes[self._module].get(name)

    def visit_ClassDef(self, node: ast.ClassDef) -> ast.AST:
        for statement in node.body:
            if not isinstance(statement, ast.FunctionDef | ast.AnnAssign | ast.Pass):
                raise LinkError(self._module, statement, "a class may only define methods")
        return self.generic_visit(node)

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.AST:
        if overlay := own_module(node):
            for alias in node.names:
                alias.asname = alias.asname or alias.name
                alias.name = str(self._member(overlay, alias.name, node))
        return node

    def visit_Name(self, node: ast.Name) -> ast.expr:
        return self._expression(self._meaning(node.id), node)

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        if isinstance(node.value, ast.Name):
            owner = self._meaning(node.value.id)
            if isinstance(owner, _Sibling):
                return self._expression(self._member(owner.module, node.attr, node), node)
        return self.generic_visit(node)

    def _member(self, owner: str, name: str, place: ast.stmt | ast.expr) -> _Meaning:
        if name not in self._scopes.get(owner, ()):
            raise LinkError(self._module, place, f"there is no {name} in {PACKAGE}.{owner}")
        return self._scopes[owner][name]

    def _expression(self, meaning: _Meaning | None, node: ast.Name | ast.Attribute) -> ast.expr:
        if meaning is None:
            return node
        if isinstance(meaning, _Sibling) or not isinstance(node.ctx, ast.Load):
            raise LinkError(self._module, node, "modules and globals may only be read from")
        if isinstance(meaning, Symbol):
            return ast.Name(str(meaning), ast.Load())
        return ast.Constant(meaning.value)


class Program:
    def __init__(self, sources: Mapping[str, bytes]) -> None:
        self._sources = sources
        self._scopes: dict[str, dict[str, _Meaning]] = {}
        self.definitions: dict[str, ast.stmt] = {}
        """By symbol, each after those that it needs."""
        self._unresolved: list[tuple[Symbol, ast.stmt]] = []
        for module in sorted(sources):
            self._read(module)
        for symbol, statement in self._unresolved:
            self._define(symbol, statement)

    def _read(self, module: str) -> dict[str, _Meaning]:
        if module not in self._scopes:
            scope = self._scopes[module] = {}
            try:
                tree = _WithoutTypes().visit(ast.parse(self._sources[module]))
            except SyntaxError as error:
                raise LinkError(module, error, error.msg) from None
            defined = []
            for statement in tree.body:
                if isinstance(statement, ast.Import | ast.ImportFrom):
                    scope.update(self._imports(module, statement))
                    continue
                name = self._defined_name(module, statement)
                if (constant := _constant(module, statement, scope)) is None:
                    defined.append((Symbol(module, name), statement))
                scope[name] = constant or Symbol(module, name)
            self._unresolved += defined
        return self._scopes[module]

    def _imports(
        self, module: str, statement: ast.Import | ast.ImportFrom
    ) -> Iterator[tuple[str, _Meaning]]:
        source = own_module(statement)
        for alias in statement.names:
            meaning: _Meaning
            sibling = f"{source}.{alias.name}".removeprefix(f"{_TOP}.")
            if source and sibling in self._sources:
                self._read(sibling)
                meaning = _Sibling(sibling)
            elif source:
                if source not in self._sources or alias.name not in self._read(source):
                    cause = f"there is no {alias.name} in {PACKAGE}.{source}"
                    raise LinkError(module, statement, cause)
                meaning = self._read(source)[alias.name]
            else:
                origin = getattr(statement, "module", None)
                meaning = Symbol(f"<{origin or ''}>", alias.name)
                names = [ast.alias(alias.name, str(meaning))]
                single = ast.ImportFrom(origin, names, 0) if origin else ast.Import(names)
                self.definitions.setdefault(str(meaning), single)
            yield alias.asname or alias.name, meaning

    def _defined_name(self, module: str, statement: ast.stmt) -> str:
        match statement:
            case ast.FunctionDef(name) | ast.ClassDef(name) | ast.Assign([ast.Name(name)]):
                return name
        raise LinkError(module, statement, "a module may only import and define")

    def _define(self, symbol: Symbol, statement: Any) -> None:
        resolver = _Resolver(symbol.module, self._scopes)
        if isinstance(statement, ast.Assign):
            statement.targets = [ast.Name(str(symbol), ast.Store())]
            statement.value = resolver.visit(statement.value)
        else:
            resolver.visit(statement).name = str(symbol)
        self.definitions[str(symbol)] = statement


def _constant(
    module: str, statement: ast.stmt, scope: Mapping[str, _Meaning]
) -> ast.Constant | None:
    match statement:
        case ast.Assign(value=ast.Call(ast.Name("const"), [expression])):
            known = {name: x.value for name, x in scope.items() if isinstance(x, ast.Constant)}
            try:
                return ast.Constant(eval(ast.unparse(expression), {"__builtins__": {}}, known))
            except NameError as error:
                raise LinkError(module, statement, f"{error.name} is no constant") from None
        case ast.Assign(value=ast.Constant() as value):
            return value
    return None
