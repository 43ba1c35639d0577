"""Trouble with one board, which must not stop the others."""


class BoardError(Exception):
    """One line that says what happened and what to do. `kind` is a word for scripts."""

    def __init__(self, kind: str, message: str) -> None:
        super().__init__(message)
        self.kind = kind


class PortError(BoardError):
    """A port failed: `busy`, `permission`, `missing`, `unreachable` or `disconnected`."""
