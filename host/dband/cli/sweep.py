"""`dband sweep`."""

import contextlib
import importlib.util
import statistics
from collections.abc import Callable, Generator
from pathlib import Path

import click
from rich import box
from rich.console import Console
from rich.progress import MofNCompleteColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

from dband.cli.options import jobs_option
from dband.cli.progress import progress_bar
from dband.errors import InputError
from dband.processes import usable_cores
from dband.runs.wording import percent
from dband.sweep import cluster, journal, local, table
from dband.sweep.job import Outcome
from dband.sweep.journal import Journal
from dband.sweep.plan import Plan, Run, read_plan
from dband.sweep.table import Row
from dband.terminal import printable, warn

_PLOTS = "plots"
_MOST_FAILURES = 5
_MEANS: dict[str, tuple[str, Callable[[float], str]]] = {  # The summary's headings and formats.
    "formed_s": ("formed (s)", "{:.1f}".format),
    "frame_slots": ("slots", "{:.1f}".format),
    "delivery": ("delivered", percent),
    "latency_p50_ms": ("latency (ms)", "{:,.0f}".format),
}


@click.command()
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="Where results go, and where to resume from.  [default: runs/NAME, after FILE]",
)
@jobs_option
@click.option("--cluster", "address", metavar="ADDRESS", help="Run on this Dask scheduler.")
@click.option("--no-plots", is_flag=True, help="Write only the table.")
def command(
    file: Path, out: Path | None, jobs: int | None, address: str | None, no_plots: bool
) -> int:
    """Run topologies x seeds x settings from one file.

    The same command resumes an interrupted sweep. FILE is TOML, such as:

    \b
      topologies = ["office", "grid"]
      seeds = 10
      [settings]
      loss = [0, 0.1, 0.2]
    """
    if jobs and address is not None:
        raise click.UsageError("--jobs is for this machine; a cluster has its own workers.")
    plan = read_plan(file)
    out = out or Path("runs", file.stem)
    record = _open_journal(out)
    todo = {run.key: run for run in plan.runs if not record.is_done(run.key)}
    if done := sum(run.key not in todo for run in plan.runs):
        click.echo(f"{done} of {len(plan.runs)} runs are already done", err=True)
    work = {key: run.job for key, run in todo.items()}
    if address is not None and work:
        outcomes = cluster.run_all(work, address)
    else:
        outcomes = local.run_all(work, jobs or usable_cores())
    try:
        _follow(outcomes, todo, plan, record)
    except KeyboardInterrupt:
        click.echo("the same command resumes this sweep", err=True)
        raise
    finally:
        if rows := table.rows_of(plan, record.outcomes):
            table.write(rows, out / table.FILE_NAME)
    _print_summary(rows, plan.varied)
    click.echo(f"wrote {out / table.FILE_NAME}")
    if not no_plots:
        _plot(rows, plan.varied, out / _PLOTS)
    if troubled := [row for row in rows if row["status"] == "ok" and row["message"]]:
        runs = f"{len(troubled)} of {len(rows)} runs"
        warn(f"motes reported problems in {runs}, such as: {troubled[0]['message']}")
    return _report_failures(rows)


def _open_journal(out: Path) -> Journal:
    for name in (table.FILE_NAME, _PLOTS):
        if (out / name).exists() and not (out / journal.FILE_NAME).exists():
            raise InputError(f"holds {name} but is no sweep's folder; choose another --out", out)
    return Journal(out)


def _follow(
    outcomes: Generator[tuple[str, Outcome], None, None],
    todo: dict[str, Run],
    plan: Plan,
    record: Journal,
) -> None:
    bar = progress_bar(MofNCompleteColumn(), TimeRemainingColumn())
    with contextlib.closing(outcomes), bar:
        task = bar.add_task("", total=len(todo))
        failed = 0
        for count, (key, outcome) in enumerate(outcomes, 1):
            record.record(key, outcome)
            failed += outcome["status"] != "ok"
            bar.update(task, completed=count, description=f"{failed} failed" if failed else "")
            if bar.disable:
                name = _name(todo[key].labels, plan.varied)
                click.echo(f"{count}/{len(todo)} {name}: {outcome['status']}", err=True)


def _name(labels: Row, varied: list[str]) -> str:
    values = (f"{column}={table.text_of(labels[column])}" for column in (*varied, "seed"))
    return printable(" ".join((labels["topology"], *values)))


def _print_summary(rows: list[Row], varied: list[str]) -> None:
    summary = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for column in ("topology", *varied):
        summary.add_column(column, overflow="fold")
    for heading in ("ok", *(heading for heading, _ in _MEANS.values())):
        summary.add_column(heading, justify="right")
    for labels, runs in table.grouped(rows, ["topology", *varied]).items():
        cells = [printable(table.text_of(label)) for label in labels]
        cells.append(f"{sum(run['status'] == 'ok' for run in runs)}/{len(runs)}")
        for column, (_, style) in _MEANS.items():
            values = [run[column] for run in runs if run[column] is not None]
            cells.append(style(statistics.fmean(values)) if values else "-")
        summary.add_row(*map(Text, cells))
    Console().print(summary)


def _plot(rows: list[Row], varied: list[str], folder: Path) -> None:
    if not all(map(importlib.util.find_spec, ("matplotlib", "scipy"))):
        warn("for plots, pip install 'dband[plots]' and run this again")
        return
    from dband.sweep import plots

    plots.write_all(rows, varied, folder)
    click.echo(f"wrote {folder}/")


def _report_failures(rows: list[Row]) -> int:
    failed = [row for row in rows if row["status"] != "ok"]
    if failed:
        click.echo(f"{len(failed)} of {len(rows)} runs failed:", err=True)
    for row in failed[:_MOST_FAILURES]:
        click.echo(f"  {printable(row['replay'])}\n    {printable(row['message'])}", err=True)
    if len(failed) > _MOST_FAILURES:
        click.echo(f"  and {len(failed) - _MOST_FAILURES} more; see {table.FILE_NAME}", err=True)
    return 1 if failed else 0
