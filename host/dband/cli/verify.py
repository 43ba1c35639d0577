"""`dband verify`: check a schedule against a topology."""

import json
from pathlib import Path

import click

from dband.checker import Verdict, check
from dband.cli.options import Number, topology_argument
from dband.schedule.files import FORMAT, read_result
from dband.topology import Topology


@click.command("verify")
@topology_argument
@click.argument("result_path", metavar="RESULT", type=click.Path(path_type=Path))
@click.option(
    "--min-pdr",
    type=Number(0, 1),
    help="Count every directed link of at least this delivery ratio as an interferer. "
    "By default only good links (0.8 both ways) count.",
)
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def command(topology: Topology, result_path: Path, min_pdr: float | None, as_json: bool) -> int:
    """Check the tree and the slots in RESULT against TOPOLOGY.

    RESULT is the JSON of `schedule`, `emulate` or `collect`, or a run folder.
    """
    result = read_result(result_path)
    verdict = check(topology, result, min_pdr)
    passed = verdict.valid and not verdict.missing
    if as_json:
        fields = {
            "format": FORMAT,
            "valid": passed,
            "conflicts": [conflict._asdict() for conflict in verdict.conflicts],
            "problems": verdict.problems,
            "missing": verdict.missing,
        }
        click.echo(json.dumps(fields))
    elif passed:
        click.echo(f"valid: {len(result['motes'])} motes, {result['frame_slots']} slots")
    else:
        _explain(verdict)
    return 0 if passed else 1


def _explain(verdict: Verdict) -> None:
    for conflict in verdict.conflicts:
        click.echo(f"conflict: {conflict}")
    for problem in verdict.problems:
        click.echo(f"problem: {problem}")
    click.echo("invalid")
