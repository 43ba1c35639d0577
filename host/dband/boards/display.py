"""What `dband flash` and `dband boards` print."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click
from rich.cells import cell_len

from dband.boards.errors import BoardError
from dband.boards.ports import PSEUDO_TERMINALS
from dband.runs.wording import count
from dband.terminal import printable

if TYPE_CHECKING:
    from dband.boards.design import Design
    from dband.boards.job import Job

NO_BOARDS = (
    "no boards found: check that the cables carry data, or name the ports with --port "
    "(`python -m serial.tools.list_ports` lists them all)"
)


def table(heading: Sequence[str], rows: Sequence[Sequence[str | None]], err: bool = False) -> None:
    """Plain columns that are never wrapped or cut, so that ports and advice can be copied."""
    cells = [[printable(cell or "-") for cell in row] for row in (heading, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        padded = (c + " " * (width - cell_len(c)) for c, width in zip(row, widths, strict=True))
        click.secho("  ".join(padded).rstrip(), bold=row is cells[0] or None, err=err)


def error_json(error: BoardError | None) -> dict[str, str] | None:
    return {"kind": error.kind, "message": str(error)} if error else None


def show_plan(design: Design, jobs: Sequence[Job], err: bool) -> None:
    network = design.bench.network
    rows = [[*_identity(job), _planned(job)] for job in jobs]
    table(["name", "port", "chip", "MAC", "plan"], rows, err)
    summary = (
        f"Network {network.id} on channel {network.channel}, root {design.bench.root}, "
        f"{design.slot_ms:g} ms slots, {'with a key' if network.keyed else 'no key'}"
        f"{', asleep between readings' if network.sleep else ''}."
    )
    click.echo(printable(summary) + "\n", err=err)


def show_outcome(jobs: Sequence[Job]) -> None:
    rows = [[*_identity(job), _outcome(job)] for job in jobs]
    table(["name", "port", "chip", "MAC", "result"], rows)
    boards = [job for job in jobs if not job.skipped]
    running = sum(job.confirmed for job in boards)
    advice = " Next: dband collect" if 0 < running == len(boards) else ""
    if advice and any(job.connection.port.device.startswith(PSEUDO_TERMINALS) for job in boards):
        advice += ", with the same ports"  # Those of virtual boards are not remembered.
    click.echo(f"{running} of {count(len(boards), 'board')} confirmed running.{advice}")


def job_json(job: Job) -> dict[str, Any]:
    name, port, chip, mac = _identity(job)
    status = "running" if job.confirmed else "planned"
    if job.error:
        status = "skipped" if job.skipped else "failed"
    return {
        "name": name,
        "id": job.config and job.config.id,
        "port": port,
        "chip": chip,
        "mac": mac,
        "status": status,
        "error": error_json(job.error),
        "install": job.install,
        "upload": list(job.changes.write) if job.changes else [],
        "remove": job.changes.remove if job.changes else [],
        "set_aside": job.changes.set_aside if job.changes else [],
    }


def _identity(job: Job) -> list[str | None]:
    chip, mac = (job.facts.chip, job.facts.mac) if job.facts else (None, None)
    return [job.config.name if job.config else None, job.connection.port.device, chip, mac]


def _trouble(job: Job) -> str:
    return f"{'left alone' if job.skipped else 'FAILED'}: {job.error}"


def _planned(job: Job) -> str:
    if job.error or not job.facts:
        return _trouble(job)
    if job.changes is None:
        return f"ERASE and install {job.install} ({job.facts.unfit or '--erase'})"
    steps = []
    if job.changes.set_aside:
        steps.append(f"RENAME {', '.join(job.changes.set_aside)} to *.bak (not dband's)")
    if job.changes.write:
        steps.append(f"upload {_files(list(job.changes.write))}")
    if any(path.startswith("/mote/") and path.endswith(".py") for path in job.changes.write):
        steps.append("as source, since mpy-cross cannot compile for this MicroPython")
    if job.changes.remove:
        steps.append(f"remove {_files(job.changes.remove)}")
    return ", ".join(steps) or "up to date"


def _outcome(job: Job) -> str:
    if job.error or not job.changes:
        return _trouble(job)
    done = [f"installed {job.install}"] if job.installed else []
    written = list(job.changes.write)
    done.append(f"uploaded {_files(written)}" if written else "nothing to upload")
    done += [f"kept yours as {', '.join(job.kept)}"] if job.kept else []
    return "running; " + ", ".join(done)


def _files(paths: Sequence[str]) -> str:
    return " ".join(paths) if len(paths) <= 2 else count(len(paths), "file")
