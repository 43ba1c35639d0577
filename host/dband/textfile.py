"""The one place where users' files are unpacked and decoded, within stated limits."""

import codecs
import gzip
import io
import json
import re
import tomllib
import unicodedata
import zlib
from decimal import Decimal
from pathlib import Path
from typing import Any

from dband import terminal
from dband.errors import InputError

MAX_BYTES = 128 * 2**20
MAX_TOML_BYTES = 2**20
MAX_NESTING = 64
TOO_DEEP = f"nested more than {MAX_NESTING} levels deep"

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or zip archive; save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook; save the sheet as CSV",
    b"\xfd7zXZ": "packed with xz; unpack it, or use gzip",
    b"BZh91AY": "packed with bzip2; unpack it, or use gzip",
    b"\x1f\x8b": "gzipped twice; unpack it once",
}
_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]{0,80}encoding=["']([\w.-]+)""", re.IGNORECASE)
_CONTROL = re.compile(r"[\x00-\x06]")
_FORMULA = re.compile(r"'*(?:[\t\r\n]|\s*[=+\-@])")
_PLAIN_NUMBER = re.compile(r"-\d+(\.\d+)?")
_LOOSE_TOML_VALUE = re.compile(
    r"^([ \t]*[\w-]+[ \t]*=[ \t]*)(true|false|-?\d{1,18}(?:[.,]\d+)?[ ]?%?)(?=[ \t]*(?:#|$))",
    re.IGNORECASE | re.MULTILINE,
)


def read_text(path: str | Path, max_bytes: int = MAX_BYTES) -> str:
    """A file's text, unpacked and decoded, with every line ending as a newline."""
    return to_text(read_bytes(path, max_bytes), path)


def to_text(data: bytes, path: str | Path) -> str:
    for magic, kind in _NOT_TEXT.items():
        if data.startswith(magic):
            raise InputError(f"not text but {kind}", path)
    return normalized(_decode(data, path), path)


def normalized(text: str, path: str | Path) -> str:
    """Decoded text as `read_text` would give it."""
    # Editors add a second mark to a marked file, and DOS tools end theirs with Ctrl-Z.
    text = text.lstrip("\ufeff").removesuffix("\x1a")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if control := _CONTROL.search(text):
        raise InputError("binary data, not text", path, line_of(text, control.start()))
    return text


def read_json(path: str | Path) -> Any:
    return parse_json(read_text(path), path)


def parse_json(text: str, path: str | Path) -> Any:
    """The value in `text`, which came from the start of the file `path`."""
    if not text.strip():
        raise InputError("the file is empty", path)
    try:
        value = json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise InputError(f"not valid JSON: {error.msg}", path, error.lineno) from None
    except RecursionError:
        raise InputError(TOO_DEEP, path) from None
    except ValueError as error:
        raise InputError(f"not valid JSON: {error}", path) from None
    _check_nesting(value, path)
    return value


def read_toml(path: str | Path) -> dict[str, Any]:
    """A TOML file. Values written 0,25 or 25% or True are taken as they are meant."""
    text = read_text(path, MAX_TOML_BYTES)
    # Dotted keys cost the parser quadratic time, so their depth is checked first.
    if deep := re.search(rf"""^[\[ \t]*+(?:[\w"' -]++\.){{{MAX_NESTING}}}""", text, re.MULTILINE):
        raise InputError(TOO_DEEP, path, line_of(text, deep.start()))
    try:
        document = _parse_toml(text, path)
    except InputError:
        document = _parse_toml(_LOOSE_TOML_VALUE.sub(_strict_toml_value, text), path)
    for key, value in document.items():
        if key.lower() == "format" and isinstance(value, str) and value.strip().isdecimal():
            raise InputError(f"write format = {value.strip()} without the quotes", path)
    return document


def spreadsheet_safe(text: str) -> str:
    """A CSV cell that a spreadsheet shows as text instead of running it as a formula."""
    return "'" + text if _FORMULA.match(text) and not _PLAIN_NUMBER.fullmatch(text) else text


def from_spreadsheet_safe(cell: str) -> str:
    """The text that `spreadsheet_safe` turned into this cell."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def line_of(text: str, offset: int) -> int:
    return text.count("\n", 0, offset) + 1


def warn(cause: str, path: str | Path) -> None:
    """Tell the user of a choice made while reading or writing their file."""
    terminal.warn(f"{path}: {cause}")


def read_bytes(path: str | Path, max_bytes: int = MAX_BYTES) -> bytes:
    """A file's content, unpacked if it is gzipped."""
    try:
        with Path(path).open("rb") as file:
            data = _read_past(file, max_bytes)
        if data.startswith(b"\x1f\x8b") and len(data) <= max_bytes:
            data = _read_past(gzip.GzipFile(fileobj=io.BytesIO(data)), max_bytes)
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError("the gzip data is damaged or cut short", path) from None
    except OSError as error:
        raise InputError(error.strerror or str(error), path) from None
    except ValueError as error:
        raise InputError(str(error), path) from None
    if len(data) > max_bytes:
        raise InputError(f"larger than the limit of {max_bytes // 2**20} MiB, unpacked", path)
    return data


def _read_past(file: io.BufferedIOBase, max_bytes: int) -> bytes:
    """All of a file, or just over `max_bytes` of it. One large read would reserve the limit."""
    data = io.BytesIO()
    while data.tell() <= max_bytes and (piece := file.read(2**16)):
        data.write(piece)
    return data.getvalue()


def _stated_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each ASCII character.
    even, odd = data[0:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    declared = _DECLARED_ENCODING.match(data)
    # A UTF-16 declaration that is legible as ASCII has outlived a conversion.
    if declared and not declared[1].lower().startswith(b"utf"):
        return declared[1].decode()
    return None


def _decode(data: bytes, path: str | Path) -> str:
    stated = _stated_encoding(data)
    try:
        return data.decode(stated or "utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    except (LookupError, UnicodeError):
        raise InputError(f"unknown encoding {stated!r}", path, 1) from None
    if stated:
        raise InputError(f"not valid {stated}, though the file begins so", path, line)
    if not _looks_western(data):
        cause = "not UTF-8, and its encoding cannot be told; save it as UTF-8"
        raise InputError("binary data, not text" if b"\0" in data else cause, path, line)
    warn(f"line {line} is not UTF-8, so the file was read as Windows-1252 (Western)", path)
    return data.decode("cp1252")


def _looks_western(data: bytes) -> bool:
    """Western text has lone accented letters. Other scripts, and damaged UTF-8, have runs."""
    return not re.search(rb"[\0\x81\x8d\x8f\x90\x9d]|[\x80-\xff]{3}|[\xc2\xc3][\x80-\xbf]", data)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    value: dict[str, Any] = {}
    for key, item in pairs:
        if key in value:
            raise ValueError(f"the key {key!r} occurs twice in one object")
        value[key] = item
    return value


def _check_nesting(value: Any, path: str | Path) -> None:
    level = [value] if isinstance(value, dict | list) else []
    for _ in range(MAX_NESTING):
        level = [
            child
            for parent in level
            for child in (parent.values() if isinstance(parent, dict) else parent)
            if isinstance(child, dict | list)
        ]
    if level:
        raise InputError(TOO_DEEP, path)


def _parse_toml(text: str, path: str | Path) -> dict[str, Any]:
    try:
        value = tomllib.loads(text)
    except RecursionError:
        raise InputError(TOO_DEEP, path) from None
    except ValueError as error:
        place = re.fullmatch(r"(.*) \(at line (\d+), column (\d+)\)", str(error))
        if not place:
            raise InputError(f"not valid TOML: {error}", path) from None
        line = int(place[2])
        hint = _toml_hint(text.split("\n")[line - 1], int(place[3]))
        raise InputError(f"not valid TOML: {place[1]}{hint}", path, line) from None
    _check_nesting(value, path)
    return value


def _toml_hint(line: str, column: int) -> str:
    """The likely cause of an error at that place, which the parser's own words do not give."""
    found = line[column - 1 : column]
    if not found.isascii() and unicodedata.category(found) in ("Zs", "Cf", "Pi", "Pf", "Pd", "Sm"):
        # Word processors and web pages put these in, and they look like the plain ones.
        name = unicodedata.name(found, "character").lower()
        return f"; column {column} holds a {name} (U+{ord(found):04X}), so type that part again"
    if re.search(r"=\s*-?\d+,\d", line):
        return "; write numbers with a decimal point and no other comma"
    return "" if "=" in line else "; a title or remark must begin with #"


def _strict_toml_value(match: re.Match[str]) -> str:
    key, value = match[1], match[2].lower()
    if re.fullmatch(r"-?[1-9]\d{0,2},\d{3} ?", value):
        return match[0]  # 1,500 may be one and a half or fifteen hundred.
    value = value.replace(",", ".")
    return key + (repr(float(Decimal(value[:-1]) / 100)) if value.endswith("%") else value)
