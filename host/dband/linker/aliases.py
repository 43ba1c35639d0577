"""Swaps the firmware's names for words that MicroPython holds in flash, and so cost no heap."""

import ast
import builtins
import itertools
import string
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from importlib import resources

from dband.linker import attributes
from dband.linker.modules import bound_names

# main.py, the self-test and the benchmarks look for these.
PROBED = {
    *("Auth", "Console", "Dispatcher", "Log", "Loop", "Runner", "Services", "Stack"),
    *("address", "by_id", "neighbors", "stack"),
    *("hear", "prepare", "print", "read_line", "room", "run", "signature", "transmit", "work"),
}
_ONE_BYTE_NAMES = 126  # bytecode numbers a module's names, and takes two bytes from 128 on


def _words() -> Iterator[str]:
    for line in resources.files(__package__).joinpath("rom_names.txt").read_text().splitlines():
        yield from line.partition("#")[0].split()
    yield from map("".join, itertools.product(string.ascii_uppercase, string.digits))


def _unused(words: Iterable[str], taken: set[str]) -> Iterator[str]:
    return (word for word in dict.fromkeys(words) if word not in taken)


def _functions(tree: ast.AST) -> Iterator[ast.FunctionDef]:
    return (node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef))


def _parameters(function: ast.AST) -> list[str]:
    return list(dict.fromkeys(x.arg for x in ast.walk(function) if isinstance(x, ast.arg)))


def _by_use(trees: Iterable[ast.AST]) -> list[str]:
    """The names that the functions' bytecode refers to, the commonest first."""
    uses: Counter[str] = Counter()
    for function in itertools.chain(*map(_functions, trees)):
        uses.update([function.name, *_parameters(function)])
        own = set(bound_names(function))
        for node in ast.walk(function):
            if isinstance(node, ast.Attribute):
                uses[node.attr] += 1
            elif isinstance(node, ast.Name) and node.id not in own:
                uses[node.id] += 1
    return [name for name, _ in uses.most_common()]


def _bare_tuples(tree: ast.AST) -> None:
    """`a, b = (c, d)`, as `unparse` would write it, makes MicroPython allocate the tuple."""
    for node in ast.walk(tree):
        match node:
            case ast.Assign([ast.Tuple()], ast.Tuple([_, _, *_] as items)):
                node.value = ast.Name(", ".join(map(ast.unparse, items)), ast.Load())


def _attribute_aliases(definitions: Mapping[str, ast.stmt], by_use: list[str]) -> dict[str, str]:
    """Attributes share a word, unless some object has both."""
    groups = list(attributes.families(definitions))
    whole = ast.Module(list(definitions.values()), [])
    defined = list(attributes.defined_in(whole))
    own = set(defined) - set(attributes.foreign(definitions, set(_words()))) - PROBED
    accessed = {node.attr for node in ast.walk(whole) if isinstance(node, ast.Attribute)}
    words = list(_unused(_words(), accessed.union(defined) - own))
    aliases: dict[str, str] = {}
    for name in filter(own.__contains__, dict.fromkeys(by_use + defined)):
        rivals = set[str]().union(*(group for group in groups if name in group))
        aliases[name] = next(_unused(words, {aliases[other] for other in rivals & aliases.keys()}))
    return aliases


class Aliases(ast.NodeVisitor):
    """Attributes are looked up apart from variables, so both draw on the same words."""

    def __init__(self, definitions: Mapping[str, ast.stmt]) -> None:
        whole = ast.Module(list(definitions.values()), [])
        by_use, functions = _by_use([whole]), list(_functions(whole))
        self._attributes = _attribute_aliases(definitions, by_use)
        # Callers may pass these by name.
        self._keywords = {x.arg for x in ast.walk(whole) if isinstance(x, ast.keyword) and x.arg}
        for symbol in filter(attributes.is_for_apps, definitions):
            self._keywords |= set(_parameters(definitions[symbol])) - {"self"}
        reserved = self._keywords | PROBED | vars(builtins).keys() & by_use
        words = list(_unused([*self._attributes.values(), *_words()], reserved))
        self._parameters = words[: max(len(_parameters(function)) for function in functions)]
        self._globals: dict[str, str] = {}
        for symbol in filter(definitions.__contains__, dict.fromkeys([*by_use, *definitions])):
            taken = {*self._parameters, *self._globals.values()}
            name = symbol.rpartition(".")[2]
            is_kept = name in PROBED or attributes.is_for_apps(name)
            self._globals[symbol] = name if is_kept else next(_unused(words, taken))
        self._locals: dict[str, str] = {}

    def apply(self, unit: ast.Module) -> ast.Module:
        """The unit in its new names, with the commonest mentioned first."""
        self.visit(unit)
        commonest = ".".join(["__name__", *_by_use([unit])[:_ONE_BYTE_NAMES]])
        _bare_tuples(unit)
        return ast.Module(ast.parse(f"__name__ or {commonest}").body + unit.body, [])

    def visit_ClassDef(self, node: ast.ClassDef) -> None:
        node.name = self._globals[node.name]
        self.generic_visit(node)

    def visit_FunctionDef(self, node: ast.FunctionDef) -> None:
        if node.name in self._locals:  # an inner function
            node.name = self._locals[node.name]
            self.generic_visit(node)
            return
        node.name = self._globals.get(node.name) or self._attributes.get(node.name, node.name)
        # Bytecode keeps the names of parameters only. Other locals just get out of the way.
        self._locals = {name: f"{name}_" for name in bound_names(node)}
        for name, alias in zip(_parameters(node), self._parameters, strict=False):
            self._locals[name] = name if name in self._keywords else alias
        self.generic_visit(node)
        self._locals = {}

    def _variable(self, name: str) -> str:
        return self._globals.get(name) or self._locals.get(name, name)

    def visit_Name(self, node: ast.Name) -> None:
        node.id = self._variable(node.id)

    def visit_arg(self, node: ast.arg) -> None:
        node.arg = self._variable(node.arg)

    def visit_alias(self, node: ast.alias) -> None:
        bound = node.asname or (node.name if self._locals else None)
        node.name = self._globals.get(node.name, node.name)
        node.asname = bound and self._variable(bound)

    def visit_Nonlocal(self, node: ast.Nonlocal) -> None:
        node.names = list(map(self._variable, node.names))

    def visit_ExceptHandler(self, node: ast.ExceptHandler) -> None:
        node.name = node.name and self._variable(node.name)
        self.generic_visit(node)

    def visit_Attribute(self, node: ast.Attribute) -> None:
        node.attr = self._attributes.get(node.attr, node.attr)
        self.generic_visit(node)

    def visit_Call(self, node: ast.Call) -> None:
        if fields := attributes.fields_of(node):
            names = [self._attributes.get(name, name) for name in str(fields.value).split()]
            # One text would stay in the heap, and so would a new name for the type.
            node.args = [
                ast.Constant("tuple"),
                ast.List(list(map(ast.Constant, names)), ast.Load()),
            ]
        self.generic_visit(node)
