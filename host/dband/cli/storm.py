"""`dband storm`."""

import functools
import json
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

import click
from rich.progress import MofNCompleteColumn, TimeRemainingColumn

from dband.cli.options import jobs_option, json_option
from dband.cli.progress import progress_bar
from dband.emulator.storm import Outcome, replay_command, run_storm
from dband.processes import process_pool, usable_cores


def _outcomes(seeds: range, jobs: int, out: Path | None, sleep: bool) -> Iterator[Outcome]:
    if jobs == 1 or len(seeds) == 1:
        yield from (run_storm(seed, out, sleep) for seed in seeds)
        return
    with process_pool(jobs) as pool:
        yield from pool.map(functools.partial(run_storm, sleep=sleep), seeds)


@click.command()
@click.option("--first", default=1, show_default=True, help="The first seed.")
@click.option("--count", type=click.IntRange(1, 100_000), default=20, show_default=True)
@click.option("--sleep", is_flag=True, help="Let the networks sleep between readings.")
@jobs_option
@click.option("--out", type=click.Path(path_type=Path), metavar="DIR", help="Keep a single storm.")
@json_option
def command(
    first: int, count: int, sleep: bool, jobs: int | None, out: Path | None, as_json: bool
) -> int:
    """Throw seeded mixes of faults, commands and updates at emulated networks.

    When they stop, each network must be valid within 30 s and deliver what it holds within
    15 s more, with no reading duplicated or unaccounted for, and no mote dead or half updated.
    """
    if out and count > 1:
        raise click.UsageError("--out keeps one storm; add --count 1.")
    running = _outcomes(range(first, first + count), jobs or usable_cores(), out, sleep)
    outcomes = []
    with progress_bar(MofNCompleteColumn(), TimeRemainingColumn()) as bar:
        for outcome in bar.track(running, count, description="storms"):
            outcomes.append(outcome)
            if outcome.failures:
                click.echo(f"seed {outcome.seed}: {'; '.join(outcome.failures)}", err=True)
                click.echo(f"  {outcome.topology}: {' '.join(outcome.faults)}", err=True)
                if outcome.update:
                    click.echo(f"  update: {outcome.update}", err=True)
                click.echo(f"  replay: {replay_command(outcome.seed, sleep)}", err=True)
    failed = sum(bool(outcome.failures) for outcome in outcomes)
    if as_json:
        click.echo(json.dumps({"format": 1, "storms": [asdict(each) for each in outcomes]}))
    else:
        slowest_s = max(outcome.recovery_s or 0 for outcome in outcomes)
        click.echo(f"{count - failed} of {count} storms passed; slowest recovery {slowest_s} s")
    return 1 if failed else 0
