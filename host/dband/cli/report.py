"""`dband report`: write a run as one self-contained web page."""

import webbrowser
from pathlib import Path

import click
from rich.progress import TextColumn

from dband.cli.progress import progress_bar
from dband.report import write_report


@click.command("report")
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@click.option("--open", "show", is_flag=True, help="Open the page in a browser.")
def command(folder: Path, show: bool) -> int:
    """Write DIR/report.html from a run that `emulate` or `collect` kept with --out.

    If the run was killed, this also rebuilds its result.json and its files of readings.
    """
    with progress_bar(TextColumn("{task.completed:,.0f}")) as bar:
        task = bar.add_task("readings replayed", total=None)
        page = write_report(folder, lambda: bar.advance(task))
    click.echo(page)
    if show:
        webbrowser.open(page.resolve().as_uri())
    return 0
