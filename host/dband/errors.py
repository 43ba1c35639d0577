"""Errors that reach the user as one line."""

from os import PathLike


class InputError(ValueError):
    """Bad input. The command line prints it and exits with status 2."""

    def __init__(
        self, cause: str, file: str | PathLike[str] | None = None, line: int | None = None
    ) -> None:
        place = "" if file is None else f"{file}: " if line is None else f"{file}, line {line}: "
        super().__init__(place + cause)
