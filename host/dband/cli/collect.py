"""`dband collect`."""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import click

from dband.boards import bench as bench_file
from dband.cli.bench_options import bench_option, port_option
from dband.cli.options import Number, json_option
from dband.collect import export
from dband.collect.collector import Collector, has_failures
from dband.collect.downlink import Downlink, Message
from dband.collect.live import Display
from dband.collect.switchboard import Switchboard
from dband.errors import InputError
from dband.runs.show import show_result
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
@bench_option
@click.option(
    "--rebuild",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="Open no port, but work out a run's result again from its raw lines.",
)
@json_option
def command(
    devices: tuple[str, ...],
    duration_s: float | None,
    out: Path | None,
    send: tuple[tuple[str, str], ...],
    send_all: tuple[str, ...],
    send_stdin: bool,
    bench_path: Path | None,
    rebuild: Path | None,
    as_json: bool,
) -> int:
    """Record what the boards print, and check the schedule that they keep.

    It resets no board, so it can attach to a network that is already running.
    """
    if rebuild:
        if devices or duration_s or out or send or send_all or send_stdin or bench_path:
            raise click.UsageError("--rebuild goes with no other option but --json.")
        result = export.rebuild(rebuild)
        return show_result(result, as_json) or int(has_failures(result))
    bench = bench_file.load(bench_path)
    downlink = Downlink(_messages(send, send_all, bench))
    out = out or Path("runs", time.strftime("%Y-%m-%d-%H%M%S"))
    with ExitStack() as stack:
        switchboard = Switchboard(devices, bench)
        stack.callback(switchboard.close)
        switchboard.await_first_port()
        interrupts = stack.enter_context(_counting_interrupts())
        display = Display()
        stack.callback(display.close)
        collector = Collector(switchboard, bench, out, downlink, display)
        display.notice(f"Recording into {out}")
        if send_stdin:
            # Unbuffered, since Python cannot exit while a thread waits inside sys.stdin.
            downlink.follow(open(sys.stdin.fileno(), "rb", buffering=0, closefd=False))  # noqa: SIM115
        result = collector.run(duration_s, interrupts)
    return show_result(result, as_json) or int(has_failures(result))
