"""The progress bar of the commands that take a while."""

from rich.console import Console
from rich.progress import BarColumn, Progress, ProgressColumn, TextColumn


def progress_bar(*columns: ProgressColumn) -> Progress:
    """A bar on standard error that leaves no trace. Off a terminal, its `disable` is set."""
    console = Console(stderr=True)
    return Progress(
        BarColumn(),
        *columns,
        TextColumn("{task.description}", markup=False),
        console=console,
        transient=True,
        disable=not console.is_terminal,
    )
