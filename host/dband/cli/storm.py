"""`dband storm`."""

import json
import os
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict
from pathlib import Path

import click
from rich.console import Console
from rich.progress import track

from dband.emulator.storm import Outcome, run_storm


def _outcomes(seeds: range, jobs: int, out: Path | None) -> Iterator[Outcome]:
    if jobs == 1 or len(seeds) == 1:
        yield from (run_storm(seed, out) for seed in seeds)
        return
    pool = ProcessPoolExecutor(jobs)
    try:
        yield from pool.map(run_storm, seeds)
    finally:
        pool.shutdown(cancel_futures=True)


@click.command()
@click.option("--first", default=1, show_default=True, help="The first seed.")
@click.option("--count", type=click.IntRange(1, 100_000), default=20, show_default=True)
@click.option("--jobs", type=click.IntRange(1), help="Processes.  [default: one per core]")
@click.option("--out", type=click.Path(path_type=Path), metavar="DIR", help="Keep a single storm.")
@click.option("--json", "as_json", is_flag=True, help="Print every outcome as JSON.")
def command(first: int, count: int, jobs: int | None, out: Path | None, as_json: bool) -> int:
    """Throw seeded mixes of faults at emulated networks.

    When the faults stop, each network must be valid within 30 s and deliver what it holds within
    15 s more, with no reading duplicated or unaccounted for.
    """
    if out and count > 1:
        raise click.UsageError("--out keeps one storm; add --count 1.")
    console = Console(stderr=True)
    running = _outcomes(range(first, first + count), jobs or os.cpu_count() or 1, out)
    outcomes = []
    quiet = not console.is_terminal
    for outcome in track(running, "storms", count, console=console, transient=True, disable=quiet):
        outcomes.append(outcome)
        if outcome.failures:
            click.echo(f"seed {outcome.seed}: {'; '.join(outcome.failures)}", err=True)
            click.echo(f"  {outcome.topology}: {' '.join(outcome.faults)}", err=True)
            click.echo(f"  replay: dband storm --first {outcome.seed} --count 1", err=True)
    failed = sum(bool(outcome.failures) for outcome in outcomes)
    if as_json:
        click.echo(json.dumps({"format": 1, "storms": [asdict(each) for each in outcomes]}))
    else:
        slowest_s = max(outcome.recovery_s or 0 for outcome in outcomes)
        click.echo(f"{count - failed} of {count} storms passed; slowest recovery {slowest_s} s")
    return 1 if failed else 0
