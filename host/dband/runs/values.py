"""What an app returned, from the bytes that carried it, and its forms in JSON and in tables."""

import ast
import json
import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, cast

Scalar = bool | int | float | str | None
Value = Scalar | bytes | list[Any] | dict[str, Any]

BARE = "value"
"""The name of the field of a reading that is not a dict."""
BYTES_KEY = "bytes_hex"

_MAX_LITERAL_BYTES = 1024  # far more than a frame holds, and too little to tire the parser
_MAX_DEPTH = 20
_NAMED = {"nan": math.nan, "inf": math.inf}


def decode(kind: str, data: bytes) -> Value:
    """`kind` is a `got` line's `type`. What is not what it claims to be stays text, or bytes."""
    if kind == "bytes":
        return data
    try:
        text = data.decode()
    except UnicodeDecodeError:
        return data
    if kind != "literal" or len(data) > _MAX_LITERAL_BYTES:
        return text
    # Most literals are JSON but for their quotes, and its parser is far quicker.
    if '"' not in text and "\\" not in text and text.count("[") + text.count("{") < _MAX_DEPTH:
        with suppress(ValueError):
            return cast(Value, json.loads(text.replace("'", '"')))
    try:
        return _evaluate(ast.parse(text, mode="eval").body, _MAX_DEPTH)
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return text


def to_json(value: Value) -> Any:
    """JSON has no bytes, so they are marked. Nor has it nan or infinity, which become null."""
    if isinstance(value, bytes):
        return {BYTES_KEY: value.hex()}
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, list):
        return [to_json(item) for item in value]
    if isinstance(value, dict):
        return {key: to_json(item) for key, item in value.items()}
    return value


def fields(value: Value) -> dict[str, Scalar]:
    """A flat table row: `t` for a dict's key, `value` or `value_0` otherwise, `a_b` if nested."""
    if isinstance(value, dict) and "" not in value and all(map(_is_plain, value.values())):
        return dict(value)
    row: dict[str, Scalar] = {}
    for name, scalar in _leaves(value, "" if isinstance(value, dict) else BARE):
        name = name or BARE
        while name in row:
            name += "_"
        row[name] = scalar
    return row


def _is_plain(value: Value) -> bool:
    return math.isfinite(value) if isinstance(value, float) else isinstance(value, int | str)


def _leaves(value: Value, name: str) -> Iterator[tuple[str, Scalar]]:
    if isinstance(value, list | dict):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _leaves(item, f"{name}_{key}" if name else str(key))
    else:
        yield name, "0x" + value.hex() if isinstance(value, bytes) else to_json(value)


def _evaluate(node: ast.expr | None, depth: int) -> Value:
    """Like `ast.literal_eval`, but it knows nan and inf, and gives only what JSON can carry."""
    if not depth:
        raise ValueError("nested too deeply")
    match node:
        case ast.Constant(str(text)):
            return text.encode(errors="replace").decode()  # an escape can spell a lone surrogate
        case ast.Constant(bool() | int() | float() | bytes() | None as constant):
            return constant
        case ast.Name(name) if name in _NAMED:
            return _NAMED[name]
        case ast.UnaryOp(ast.USub(), operand):
            if isinstance(number := _evaluate(operand, depth - 1), int | float):
                return -number
        case ast.Call(ast.Name("bytearray"), [ast.Constant(bytes(data))], []):
            return data
        case ast.Call(ast.Name("OrderedDict"), [ast.Dict() | ast.List() as pairs_node], []):
            return _as_dict(_evaluate(pairs_node, depth - 1))
        case ast.Call(ast.Name("array"), [ast.Constant(str()), *contents], []):
            return _evaluate(contents[0], depth - 1) if contents else []
        case ast.Call(ast.Name(name), [], named) if named or name == "OrderedDict":  # a namedtuple
            return {str(each.arg): _evaluate(each.value, depth - 1) for each in named}
        case ast.Tuple(items) | ast.List(items):
            return [_evaluate(item, depth - 1) for item in items]
        case ast.Dict(keys, items):
            pairs = zip(keys, items, strict=True)
            return {str(_evaluate(k, depth - 1)): _evaluate(v, depth - 1) for k, v in pairs}
    raise ValueError("not a literal")


def _as_dict(pairs: Value) -> Value:
    try:
        return {str(key): item for key, item in pairs} if isinstance(pairs, list) else pairs
    except TypeError:
        raise ValueError("not pairs") from None
