"""Text for the user's terminal."""

import sys
from collections.abc import Iterable


def printable(text: str) -> str:
    """Names and boards' messages are any text, but must not steer the terminal."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def warn(message: str) -> None:
    print(f"warning: {printable(message)}", file=sys.stderr)


def some_names(names: Iterable[str], most: int = 12) -> str:
    listed = list(names)
    more = f" and {len(listed) - most} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + more


def no_such_mote(name: str, known: Iterable[str]) -> str:
    return f"no mote is called {name!r}; the motes are {printable(some_names(known))}"
