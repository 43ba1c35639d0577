"""`dband verify`: check a schedule against a topology."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from dband.checker import Verdict, check
from dband.cli.options import Number, json_option, topology_argument
from dband.runs.wording import count, cut_off
from dband.schedule.files import FORMAT, read_result
from dband.terminal import printable
from dband.topology import Topology

_UNEXCUSED = "missing, though in reach of the root"
_SILENT = "silent, so not checked"
_UNSEEN = "not seen by the run, so not checked"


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
    excuses = {name: _excuse(result, name) for name in verdict.missing}
    alone = len(result["motes"]) == 1 < len(topology.motes) and not verdict.missing
    passed = verdict.valid and _UNEXCUSED not in excuses.values() and not alone
    if as_json:
        fields = {
            "format": FORMAT,
            "valid": passed,
            "conflicts": [conflict._asdict() for conflict in verdict.conflicts],
            "problems": verdict.problems,
            "missing": verdict.missing,
            "unseen": [name for name, why in excuses.items() if why in (_SILENT, _UNSEEN)],
        }
        click.echo(json.dumps(fields, indent=2))
    else:
        for line in _findings(verdict, excuses):
            click.echo(printable(line))
        summary = _summary(result, verdict, excuses, passed)
        click.echo(cut_off(len(topology.motes) - 1) if alone and verdict.valid else summary)
    return 0 if passed else 1


def _excuse(result: dict[str, Any], name: str) -> str:
    """Why a mote has no place. What a run could not see is no fault of the schedule."""
    if result.get("faults") and result.get("formed"):
        return "absent after the run's faults"
    if result.get("source") != "boards" and not result.get("root_only"):
        return _UNEXCUSED
    silent, waiting = result.get("silent"), result.get("waiting")
    if isinstance(silent, dict) and name in silent:
        return _SILENT
    wait = waiting.get(name) if isinstance(waiting, dict) else None
    unknown = not isinstance(wait, dict) or wait.get("what") in ("report", "parent_slot")
    return _UNSEEN if unknown else _UNEXCUSED


def _findings(verdict: Verdict, excuses: dict[str, str]) -> Iterator[str]:
    yield from (f"conflict: {conflict}" for conflict in verdict.conflicts)
    yield from (f"problem: {problem}" for problem in verdict.problems)
    for label in dict.fromkeys(excuses.values()):
        yield f"{label}: {', '.join(name for name in excuses if excuses[name] == label)}"


def _summary(
    result: dict[str, Any], verdict: Verdict, excuses: dict[str, str], passed: bool
) -> str:
    motes = count(len(result["motes"]), "mote")
    if not passed:
        tallies = (
            (len(verdict.conflicts), "conflict"),
            (len(verdict.problems), "problem"),
            (sum(why == _UNEXCUSED for why in excuses.values()), "missing mote"),
        )
        return "Invalid schedule: " + ", ".join(count(*each) for each in tallies if each[0])
    if result.get("mac") == "csma":
        return f"Valid tree: {motes}, with no slots to check"
    return f"Valid schedule: {motes} in {count(result['frame_slots'], 'slot')}"
