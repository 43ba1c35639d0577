"""A whole run of collect in one call, for the command and for programs alike."""

from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from rich.console import Console

from dband.boards.bench import Bench
from dband.collect.collector import Collector
from dband.collect.downlink import Downlink
from dband.collect.live import Display
from dband.collect.outlet import Outlet
from dband.collect.switchboard import Switchboard


def collect(
    devices: Sequence[str],
    bench: Bench,
    out: Path,
    *,
    outlets: Sequence[Outlet] = (),
    duration_s: float | None = None,
    interrupts: Callable[[], int] = lambda: 0,
    console: Console | None = None,
    downlink: Downlink | None = None,
    battery_mah: float | None = None,
) -> dict[str, Any]:
    """Record until the time is up or `interrupts` counts one, and give the result.

    It may run on any thread, and prints nothing unless it has a console.
    """
    with closing(Switchboard(devices, bench)) as switchboard:
        switchboard.await_first_port()
        with closing(Display(console or Console(quiet=True))) as display:
            downlink = downlink or Downlink()
            collector = Collector(switchboard, bench, out, downlink, display, outlets, battery_mah)
            return collector.run(duration_s, interrupts)
