"""Text for the user's terminal."""

import sys


def printable(text: str) -> str:
    """Names and boards' messages are any text, but must not steer the terminal."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def warn(message: str) -> None:
    print(f"warning: {printable(message)}", file=sys.stderr)
