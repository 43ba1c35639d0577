"""Which attribute names are the firmware's alone, and which of them meet on one object."""

import ast
from collections.abc import Iterator, Mapping

_HARDWARE_PACKAGE = "platform."


def is_for_apps(symbol: str) -> bool:
    """Apps see such a class, so it keeps all its names."""
    return symbol.endswith("Api")


def _is_on_self(node: ast.Attribute) -> bool:
    return isinstance(node.value, ast.Name) and node.value.id == "self"


def _accesses(tree: ast.AST) -> list[ast.Attribute]:
    return [node for node in ast.walk(tree) if isinstance(node, ast.Attribute)]


def fields_of(node: ast.AST) -> ast.Constant | None:
    """The text that lists the fields, if this makes a namedtuple."""
    match node:
        case ast.Call(ast.Name("<collections>.namedtuple"), [_, ast.Constant() as fields]):
            return fields
    return None


def defined_in(tree: ast.AST) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
            yield node.attr
        elif isinstance(node, ast.ClassDef):
            methods = (each.name for each in node.body if isinstance(each, ast.FunctionDef))
            yield from (name for name in methods if not name.startswith("__"))
        elif fields := fields_of(node):
            yield from str(fields.value).split()


def foreign(definitions: Mapping[str, ast.stmt], built_in: set[str]) -> Iterator[str]:
    """Without types, `x.count` may be a list's. Such names must stay wherever they occur."""
    for symbol, definition in definitions.items():
        if is_for_apps(symbol):
            yield from of_class(definition, definitions)
        for node in _accesses(definition):
            is_imported = isinstance(node.value, ast.Name) and node.value.id.startswith("<")
            may_be_theirs = node.attr in built_in or symbol.startswith(_HARDWARE_PACKAGE)
            if is_imported or (may_be_theirs and not _is_on_self(node)):
                yield node.attr
        for inner in ast.walk(definition):
            if isinstance(inner, ast.keyword) and inner.arg:
                yield inner.arg
            elif isinstance(inner, ast.Constant) and isinstance(inner.value, str):
                yield inner.value  # it may be meant for getattr


def of_class(node: ast.stmt, definitions: Mapping[str, ast.stmt]) -> set[str]:
    """The attributes that its objects may have, inherited ones too."""
    names = {x.attr for x in _accesses(node) if _is_on_self(x)}
    for member in getattr(node, "body", ()):
        if isinstance(member, ast.FunctionDef):
            names.add(member.name)
        elif isinstance(member, ast.AnnAssign):
            names.add(ast.unparse(member.target))
    for base in getattr(node, "bases", ()):
        if ast.unparse(base) in definitions:
            names |= of_class(definitions[base.id], definitions)
    return names


def families(definitions: Mapping[str, ast.stmt]) -> Iterator[set[str]]:
    """For each class or namedtuple, the attributes that one object may have."""
    for definition in definitions.values():
        if isinstance(definition, ast.Assign):
            yield set(defined_in(definition))
        elif isinstance(definition, ast.ClassDef):
            yield of_class(definition, definitions)
