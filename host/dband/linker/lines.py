"""Keeps a traceback true to the sources.

The lines of all source files are numbered as if they were one file, and each linked statement is
put on its own line of that. A short table then leads back to the file and the function.
"""

import ast
from collections.abc import Iterator, Mapping

_HEADING_LINES = 100  # room for a unit's imports, which stand on no line of the sources


def renumber(definitions: Mapping[str, ast.stmt]) -> str:
    """Returns the table: rows of `N FILE`, whose line 1 is N + 1, and of `N FUNCTION`."""
    rows: list[tuple[int, str]] = []
    offsets: dict[str, int] = {}
    end = _HEADING_LINES
    for symbol, definition in definitions.items():
        if isinstance(definition, ast.Import | ast.ImportFrom):
            continue
        module = symbol.rpartition(".")[0]
        if module not in offsets:
            offsets[module] = end
            rows.append((end, module.replace(".", "/") + ".py"))
        ast.increment_lineno(definition, offsets[module])
        rows += _functions(definition)
        end = 1 + max(getattr(node, "end_lineno", 0) or 0 for node in ast.walk(definition))
    return "".join(f"{number} {name}\n" for number, name in rows)


def _functions(definition: ast.stmt) -> Iterator[tuple[int, str]]:
    for node in definition.body if isinstance(definition, ast.ClassDef) else [definition]:
        if isinstance(node, ast.FunctionDef):
            yield node.lineno, node.name.rpartition(".")[2]


def _statements(tree: ast.AST) -> Iterator[ast.stmt | ast.ExceptHandler]:
    return (node for node in ast.walk(tree) if isinstance(node, ast.stmt | ast.ExceptHandler))


def unparse(unit: ast.Module) -> str:
    """Its source, with blank lines wherever a statement would come too early."""
    text = ast.unparse(ast.fix_missing_locations(unit))
    pairs = zip(_statements(ast.parse(text)), _statements(unit), strict=True)
    true_lines = {written.lineno: true.lineno for written, true in pairs}
    lines: list[str] = []
    for number, line in enumerate(text.split("\n"), 1):
        if line:
            lines += [""] * (true_lines.get(number, 0) - 1 - len(lines)) + [line]
    return "\n".join(lines) + "\n"
