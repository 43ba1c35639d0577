"""`dband verify`: check a schedule against a topology."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from dband.checker import Verdict, check
from dband.cli.options import Number, json_option, topology_argument
from dband.runs.wording import count
from dband.schedule.files import FORMAT, read_result
from dband.terminal import printable
from dband.topology import Topology


@click.command("verify")
@topology_argument
@click.argument("result_path", metavar="RESULT", type=click.Path(path_type=Path))
@click.option(
    "--min-pdr",
    type=Number(0, 1),
    metavar="P",
    help="Count every directed link of at least this delivery ratio as an interferer. "
    "By default only good links (0.8 both ways) count.",
)
@json_option
def command(topology: Topology, result_path: Path, min_pdr: float | None, as_json: bool) -> int:
    """Check the tree and the slots in RESULT against TOPOLOGY.

    RESULT is the JSON of `schedule`, `emulate` or `collect`, or a run folder.
    """
    result = read_result(result_path)
    verdict = check(topology, result, min_pdr)
    # A run knows which motes its faults took away, and counts itself as formed without them.
    excused = bool(result.get("faults") and result.get("formed"))
    passed = verdict.valid and (excused or not verdict.missing)
    if as_json:
        fields = {
            "format": FORMAT,
            "valid": passed,
            "conflicts": [conflict._asdict() for conflict in verdict.conflicts],
            "problems": verdict.problems,
            "missing": verdict.missing,
        }
        click.echo(json.dumps(fields, indent=2))
    else:
        for line in _findings(verdict, excused):
            click.echo(printable(line))
        click.echo(_summary(result, verdict, passed))
    return 0 if passed else 1


def _findings(verdict: Verdict, excused: bool) -> Iterator[str]:
    yield from (f"conflict: {conflict}" for conflict in verdict.conflicts)
    yield from (f"problem: {problem}" for problem in verdict.problems)
    if verdict.missing:
        label = (
            "absent after the run's faults" if excused else "missing, though in reach of the root"
        )
        yield f"{label}: {', '.join(verdict.missing)}"


def _summary(result: dict[str, Any], verdict: Verdict, passed: bool) -> str:
    motes = count(len(result["motes"]), "mote")
    if not passed:
        tallies = (
            (verdict.conflicts, "conflict"),
            (verdict.problems, "problem"),
            (verdict.missing, "missing mote"),
        )
        return "Invalid schedule: " + ", ".join(
            count(len(each), noun) for each, noun in tallies if each
        )
    if result.get("mac") == "csma":
        return f"Valid tree: {motes}, with no slots to check"
    return f"Valid schedule: {motes} in {count(result['frame_slots'], 'slot')}"
