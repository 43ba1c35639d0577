"""`dband compare`: the schedulers and plain contention, side by side."""

import json
import math
from pathlib import Path
from typing import Any

import click
from rich import box
from rich.console import Console
from rich.progress import TimeElapsedColumn
from rich.table import Table

from dband import compare
from dband.cli.options import (
    Number,
    jobs_option,
    json_option,
    loss_option,
    root_option,
    topology_argument,
)
from dband.cli.progress import progress_bar
from dband.cli.schedule import by_load_option, extra_hops_option, time_limit_option
from dband.compare import METHODS, Row, Study, Trial
from dband.emulator import Profile, Settings
from dband.emulator.profile import read_profile
from dband.errors import InputError
from dband.processes import usable_cores
from dband.runs.wording import duration, percent
from dband.terminal import some_names, warn
from dband.topology import Topology

_DEFAULT_LOAD_PER_S = 25
_MAX_READING_BYTES = 180
_WARM_UP_S, _MEASURED_S = 120, 30
_SLEEP_WARM_UP_S, _SLEEP_INTERVAL_S = 300, 60  # motes first sleep when packing has ended


@click.command("compare", context_settings={"show_default": True})
@root_option
@click.option("--only", type=click.Choice(METHODS), multiple=True, help="Just this. Repeatable.")
@click.option(
    "--interval",
    "interval_s",
    type=Number(0.01, 86_400),
    metavar="S",
    help="Seconds between one mote's readings.  [default: 1, or motes / 25 if that is longer; "
    f"{_SLEEP_INTERVAL_S} with --sleep]",
)
@click.option(
    "--warm-up",
    "warm_up_s",
    type=click.IntRange(1, 86_400),
    show_default=f"{_WARM_UP_S}, or {_SLEEP_WARM_UP_S} with --sleep",
    metavar="S",
    help="Emulated seconds for forming and packing, before the first reading.",
)
@click.option(
    "--duration",
    "measured_s",
    type=click.IntRange(10, 10**7),
    show_default=f"{_MEASURED_S}; with --sleep, the warm-up and two intervals",
    metavar="S",
    help="Emulated seconds of readings that count.",
)
@click.option(
    "--reading-bytes",
    type=click.IntRange(1, _MAX_READING_BYTES),
    metavar="N",
    help="The size of every reading.  [default: a counter of a few digits]",
)
@click.option("--key", "keyed", is_flag=True, help="Sign frames with a network key.")
@click.option("--sleep", is_flag=True, help="Sleep between readings, and show the mean current.")
@click.option("--no-rate", is_flag=True, help="Skip the search for the highest reading rate.")
@loss_option
@click.option("--slot-ms", type=Number(5, 100), default=Settings.slot_ms, help="A slot's length.")
@click.option("--profile", type=click.Path(path_type=Path), help="Radio and board figures.")
@click.option("--seed", default=Settings.seed, help="For the emulations and the schedulers.")
@extra_hops_option
@time_limit_option
@by_load_option
@jobs_option
@json_option
@topology_argument
def command(topology: Topology, as_json: bool, **options: Any) -> int:
    """Emulate TOPOLOGY under the motes' own schedule, each host scheduler, and contention."""
    _fill_in(options)
    trial = _common_trial(topology, options)
    rows = _run(trial, options)
    if as_json:
        repeated: tuple[str, ...] = (
            "warm_up_s",
            "measured_s",
            "seed",
            "loss",
            "slot_ms",
            "extra_hops",
        )
        repeated += ("reading_bytes", "keyed", "by_load", "sleep")
        fields = {
            "format": compare.FORMAT,
            "root": trial.settings.root,
            "motes": len(trial.topology.motes),
            "interval_s": trial.settings.interval_s,
            **{key: options[key] for key in repeated},
            "bound": {key: round(rate, 1) for key, rate in compare.bound(trial)._asdict().items()},
            "methods": rows,
        }
        click.echo(json.dumps(fields, indent=2))
    else:
        _show(trial, rows, with_rate=not options["no_rate"])
    for method, row in rows.items():
        if trouble := _trouble(row, trial):
            warn(f"{method}: {trouble}")
    return 0 if all(row["formed"] and row["valid"] for row in rows.values()) else 1


def _fill_in(options: dict[str, Any]) -> None:
    """The defaults that depend on --sleep."""
    warm_up_s, measured_s = _WARM_UP_S, _MEASURED_S
    if options["sleep"]:
        if "csma" in options["only"]:
            raise InputError("csma has no slots, so it cannot sleep")
        options["only"] = options["only"] or [method for method in METHODS if method != "csma"]
        options["no_rate"] = True
        options["interval_s"] = options["interval_s"] or _SLEEP_INTERVAL_S
        # The current is that of the run's last half, which must all be after the warm-up.
        warm_up_s = options["warm_up_s"] or _SLEEP_WARM_UP_S
        measured_s = warm_up_s + math.ceil(2 * options["interval_s"])
    options["warm_up_s"] = options["warm_up_s"] or warm_up_s
    options["measured_s"] = options["measured_s"] or measured_s


def _common_trial(topology: Topology, options: dict[str, Any]) -> Trial:
    root = topology.choose_root(options["root"])
    reached = compare.within_reach(topology, root)
    if len(reached.motes) == 1:
        raise InputError(f"no mote can reach the root, {root!r}: nothing to compare", topology.name)
    settings = Settings(
        root=root,
        interval_s=options["interval_s"] or max(1, len(reached.motes) / _DEFAULT_LOAD_PER_S),
        profile=read_profile(options["profile"]) if options["profile"] else Profile(),
        **{key: options[key] for key in ("seed", "loss", "slot_ms", "keyed", "sleep")},
    )
    if settings.interval_s > options["measured_s"]:
        raise InputError(f"--duration must be at least the interval, {settings.interval_s:g} s")
    if left_out := sorted(set(topology.motes) - set(reached.motes)):
        warn(f"left out, with no usable path to the root: {some_names(left_out)}")
    return Trial(
        reached, settings, *(options[key] for key in ("warm_up_s", "measured_s", "reading_bytes"))
    )


def _run(trial: Trial, options: dict[str, Any]) -> dict[str, Row]:
    methods = [method for method in METHODS if method in (options["only"] or METHODS)]
    scheduling = options["extra_hops"], options["time_limit_s"], options["by_load"]
    with progress_bar(TimeElapsedColumn()) as bar:
        task = bar.add_task("scheduling", total=len(methods))
        studies: dict[str, Study] = {}
        for method in methods:
            own = compare.with_method(trial, method, *scheduling)
            studies[method] = compare.study(method, own, not options["no_rate"])
        bar.update(task, description="emulating")
        done = dict.fromkeys(methods, 0)

        def show(method: str, row: Row | None) -> None:
            done[method] += 1
            text = f"{method}: emulation {done[method]} done{', the last' if row else ''}"
            bar.update(task, advance=row is not None, description=text)
            if bar.disable:
                click.echo(text, err=True)

        return compare.run_studies(studies, options["jobs"] or usable_cores(), show)


def _trouble(row: Row, trial: Trial) -> str | None:
    if not row["formed"]:
        return "the network did not form; try a longer --warm-up"
    if not row["valid"]:
        return "the schedule was invalid at the end"
    if (row["formed_s"] or 0) > trial.warm_up_s:
        return f"it formed only after {row['formed_s']:.0f} s; try a longer --warm-up"
    if row["motes"] < len(trial.topology.motes):
        return f"only {row['motes']} of {len(trial.topology.motes)} motes joined"
    return None


def _show(trial: Trial, rows: dict[str, Row], with_rate: bool) -> None:
    table = Table("method", box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 0, 0, 1))
    headings = [
        "slots",
        "depth",
        "delivery",
        "latency\nmedian",
        "latency\np99",
        "collisions\ntree/all",
    ]
    sleeps = trial.settings.sleep
    for heading in headings + ["readings/s\nper mote"] * with_rate + ["mean\nmA"] * sleeps:
        table.add_column(heading, justify="right", overflow="fold")
    for method, row in rows.items():
        latency_ms, delivery = row["latency_ms"], row["delivery"]
        cells = [
            row["frame_slots"] or None,
            row["depth"],
            None if delivery is None else percent(delivery),
            *(latency_ms and duration(latency_ms[key]) for key in ("p50", "p99")),
            f"{row['tree_collisions']}/{row['collisions']}",
            *[row["max_rate_per_s"] and f"{row['max_rate_per_s']:.3g}"] * with_rate,
            *[row["mean_ma"] and f"{row['mean_ma']:.3g}"] * sleeps,
        ]
        table.add_row(method, *("-" if cell is None else str(cell) for cell in cells))
    Console(highlight=False).print(table)
    click.echo(
        f"\n{len(trial.topology.motes)} motes, each with a reading every "
        f"{trial.settings.interval_s:g} s for {trial.measured_s} s, "
        f"after {trial.warm_up_s} s of warm-up."
    )
    if sleeps:
        click.echo("The current is the mean of all motes but the root, in the run's last half.")
        return
    if with_rate:
        click.echo("The last column is the highest rate that every mote delivered, to within 10%.")
    slots, serial = (rate / (len(trial.topology.motes) - 1) for rate in compare.bound(trial))
    click.echo(
        f"The bound is {min(slots, serial):.3g} readings/s per mote: no schedule carries more than "
        f"{slots:.3g}, and the root's serial port prints at most {serial:.3g}."
    )
