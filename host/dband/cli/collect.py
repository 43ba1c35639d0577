"""`dband collect`."""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import click
from rich.console import Console

from dband.boards import bench as bench_file
from dband.cli.bench_options import bench_option, port_option
from dband.cli.options import Number, json_option
from dband.cli.outlet_options import OutletPlan, outlet_options
from dband.collect import export
from dband.collect.downlink import Downlink, Message
from dband.collect.printer import Printer
from dband.collect.running import collect
from dband.errors import InputError
from dband.runs.show import show_result
from dband.runs.tables import json_line
from dband.terminal import no_such_mote


@contextmanager
def _counting_interrupts() -> Iterator[Callable[[], int]]:
    """Turn Ctrl-C, a polite kill and a closed terminal into a request to end the run."""
    received: list[int] = []
    with ExitStack() as stack:
        for name in ("SIGINT", "SIGTERM", "SIGHUP"):
            number = getattr(signal, name, None)
            if number is None or threading.current_thread() is not threading.main_thread():
                continue
            if name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN:  # As under nohup.
                before = signal.signal(number, lambda number, _: received.append(number))
                stack.callback(signal.signal, number, before)
        yield lambda: len(received)


def _messages(
    send: tuple[tuple[str, str], ...], send_all: tuple[str, ...], bench: bench_file.Bench
) -> list[Message]:
    for name, _ in send:
        if bench.boards and not bench.named(name):
            raise InputError(no_such_mote(name, bench.ids), bench.path)
    pairs = [*send, *((None, text) for text in send_all)]
    return [Message.checked(name, os.fsencode(text)) for name, text in pairs]


@click.command("collect")
@port_option
@click.option(
    "--duration",
    "duration_s",
    type=Number(0, min_open=True),
    metavar="S",
    help="Seconds to record. Default: until Ctrl-C.",
)
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="The run folder. Default: runs/DATE-TIME.",
)
@click.option("--send", nargs=2, multiple=True, metavar="MOTE TEXT", help="Send down to one mote.")
@click.option("--send-all", multiple=True, metavar="TEXT", help="Send down to every mote.")
@click.option("--send-stdin", is_flag=True, help="Send each input line: MOTE TEXT, or * TEXT.")
@click.option(
    "--send-timeout",
    "timeout_s",
    type=Number(0, min_open=True),
    metavar="S",
    help="How long to wait for a mote to confirm. Default: 60 s, or more if the network sleeps.",
)
@click.option("--jsonl", is_flag=True, help="Print each reading as JSON, and nothing else.")
@click.option(
    "--battery-mah",
    type=Number(0, min_open=True),
    metavar="MAH",
    help="The battery for which to give each mote's life. Default: 2500.",
)
@outlet_options
@bench_option
@click.option(
    "--rebuild",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="Open no port, but work out a run's result again from its raw lines.",
)
@click.option("--details", is_flag=True, help="Add the figures of the theory and of the radio.")
@json_option
def command(rebuild: Path | None, jsonl: bool, details: bool, as_json: bool, **options: Any) -> int:
    """Record a network's readings and health, and check the schedule that it keeps.

    Only the root needs a cable. It resets no board, so it can attach at any time.
    """
    if rebuild and any(options.values()):
        raise click.UsageError("--rebuild goes only with --json, --jsonl and --details.")
    if rebuild:
        result = export.rebuild(rebuild, (lambda r: click.echo(json_line(r))) if jsonl else None)
    else:
        result = _record(Printer(sys.stdout) if jsonl else None, **options)
    return show_result(result, as_json, details, to_stderr=jsonl)


def _record(
    printer: Printer | None,
    devices: tuple[str, ...],
    duration_s: float | None,
    out: Path | None,
    send: tuple[tuple[str, str], ...],
    send_all: tuple[str, ...],
    send_stdin: bool,
    timeout_s: float | None,
    battery_mah: float | None,
    bench_path: Path | None,
    outlet_plan: OutletPlan,
) -> dict[str, Any]:
    outlets = [*([printer] if printer else []), *outlet_plan.outlets()]
    bench = bench_file.load(bench_path)
    downlink = Downlink(_messages(send, send_all, bench), timeout_s)
    out = out or Path("runs", time.strftime("%Y-%m-%d-%H%M%S"))
    if send_stdin:
        # Unbuffered, since Python cannot exit while a thread waits inside sys.stdin.
        downlink.follow(open(sys.stdin.fileno(), "rb", buffering=0, closefd=False))  # noqa: SIM115
    with _counting_interrupts() as interrupts:
        return collect(
            devices,
            bench,
            out,
            outlets=outlets,
            duration_s=duration_s,
            interrupts=lambda: interrupts() + bool(printer and printer.is_broken),
            console=Console(stderr=True, highlight=False),
            downlink=downlink,
            battery_mah=battery_mah,
        )
