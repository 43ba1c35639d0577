"""Text for the user's terminal."""

import re
import sys
from collections.abc import Iterable

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """Names and boards' messages are any text, but must not steer the terminal."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def without_controls(text: str) -> str:
    """Text for a file that people open. Unlike `printable`, it keeps every script's spacing."""
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], text)


def warn(message: str) -> None:
    print(f"warning: {printable(message)}", file=sys.stderr)


def some_names(names: Iterable[str], most: int = 12) -> str:
    listed = list(names)
    more = f" and {len(listed) - most} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + more


def no_such_mote(name: str, known: Iterable[str]) -> str:
    return f"no mote is called {name!r}; the motes are {printable(some_names(known))}"
