"""`dband schedule`: compute a schedule on the host."""

from pathlib import Path
from typing import Any

import click
from rich.console import Console

from dband.checker import check
from dband.cli.options import Number, json_option, root_option, topology_argument
from dband.errors import InputError
from dband.runs.show import show_result
from dband.schedule import ALGORITHMS, Schedule, make_schedule
from dband.schedule.api import EXTRA_HOPS, LOADED_SLOTS, TIME_LIMIT_S
from dband.schedule.given_tree import TreeError, read_tree, root_of
from dband.schedule.network import INTERFERING_PDR
from dband.topology import Topology

extra_hops_option = click.option(
    "--extra-hops",
    type=click.IntRange(0),
    default=EXTRA_HOPS,
    show_default=True,
    metavar="N",
    help="best: how much deeper than its shortest path a mote may be.",
)
time_limit_option = click.option(
    "--time-limit",
    "time_limit_s",
    type=Number(0),
    default=TIME_LIMIT_S,
    show_default=True,
    metavar="S",
    help="best: when to stop, unless it proves the optimum sooner.",
)
by_load_option = click.option(
    "--by-load",
    is_flag=True,
    help="Lengthen the frame, and give relays extra slots by what they carry.",
)


@click.command("schedule")
@click.option(
    "--algorithm", type=click.Choice(ALGORITHMS), default="twice-degree", show_default=True
)
@root_option
@extra_hops_option
@time_limit_option
@click.option(
    "--tree",
    "tree_path",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="d-band, greedy, strict: use this tree (an edge list, or an earlier result).",
)
@click.option(
    "--d",
    "-d",
    type=int,
    metavar="N",
    help="d-band: the number of bands.  [default: the largest depth gap across a link, plus 2]",
)
@click.option(
    "--min-pdr",
    type=Number(0, 1),
    default=INTERFERING_PDR,
    show_default=True,
    metavar="P",
    help="Every directed link of at least this delivery ratio interferes.",
)
@click.option("--ordered", is_flag=True, help="Number slots child before parent, for less latency.")
@by_load_option
@click.option(
    "--frame-slots",
    type=int,
    metavar="N",
    help=f"--by-load: the frame's length.  [default: doubled, and at least {LOADED_SLOTS}]",
)
@click.option("--seed", type=int, default=0, show_default=True, help="For greedy, strict and best.")
@json_option
@topology_argument
def command(
    topology: Topology, root: str | None, tree_path: Path | None, as_json: bool, **options: Any
) -> int:
    """Compute a tree and slots for TOPOLOGY, with no radio.

    Save the output of --json to run it with `emulate --schedule` or `flash --schedule`.
    """
    tree = None if tree_path is None else read_tree(tree_path)
    try:
        if tree is not None and root is None:
            root = root_of(tree)
        schedule = _with_status(topology, root, tree=tree, **options)
    except TreeError as error:
        raise InputError(str(error), tree_path) from None
    result = schedule.to_result()
    result |= {
        "min_pdr": options["min_pdr"],
        "valid": check(topology, result, options["min_pdr"]).valid,
    }
    if schedule.unreachable:
        result["warnings"] = ["no usable path to the root: " + ", ".join(schedule.unreachable)]
    status = show_result(result, as_json)
    if not as_json and (remark := _remark(schedule, options["extra_hops"])):
        click.echo(remark)
    return status


def _with_status(topology: Topology, root: str | None, **options: Any) -> Schedule[str]:
    with Console(stderr=True).status("Scheduling") as status:

        def progress(frame_slots: int, lower_bound: int) -> None:
            status.update(f"Searching: {frame_slots} slots so far, at least {lower_bound} needed")

        return make_schedule(topology, root, progress=progress, **options)


def _remark(schedule: Schedule[str], extra_hops: int) -> str | None:
    if schedule.bands and schedule.bands.h > (schedule.bands.h_bound or schedule.bands.h):
        return "h exceeds the paper's bound, which does not hold when dependences form cycles."
    if schedule.lower_bound is None:
        return None
    bound = f"with --extra-hops {extra_hops} the lower bound is {schedule.lower_bound}."
    if schedule.optimal:
        return f"Proved optimal: {bound}"

    from dband.schedule.best import solver_installed

    advice = "" if solver_installed() else " For better bounds: pip install 'dband[best]'"
    return f"Not proved optimal: {bound}{advice}"
