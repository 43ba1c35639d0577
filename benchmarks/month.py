"""How long the report of a long run takes to write and to open, and how large it is.

The run is scripted: a star of motes with only the root on a cable, each reading three fields.
"""

import argparse
import math
import random
import resource
import shutil
import tempfile
import time
from itertools import count
from pathlib import Path
from typing import Any

from dband.report import write_report
from dband.runs.folder import Manifest
from dband.runs.lines import TICKS_PERIOD_MS, compose
from dband.runs.recorder import Recorder

DAY_S = 86_400


def record(folder: Path, motes: int, days: float, interval_s: int) -> int:
    recorder = Recorder(Manifest("boards", {}, None, None, {}), folder)
    line_numbers, noise = count(), random.Random(1)

    def say(time_s: float, event: str, fields: dict[str, Any]) -> None:
        ticks_ms = round(time_s * 1000) % TICKS_PERIOD_MS
        recorder.line(time_s, "port", compose(1, next(line_numbers), ticks_ms, event, fields))

    hello = {"tag": 1, "beat": interval_s, "mac": "tdma"}
    state = {"phase": "run", "round": 1, "edition": 0, "frame": motes + 1}
    say(0, "boot", hello | {"name": "hub", "root": 1})
    say(0, "state", state | {"depth": 0, "slot": 0})
    for mote in range(2, motes + 2):
        events: dict[str, dict[str, Any]] = {
            "hello": hello | {"name": f"bed {mote - 1}"},
            "state": state | {"parent": 1, "depth": 1, "slot": mote - 1},
            "units": {"fields": "t:C,rh:%,p:hPa"},
        }
        for serial, (event, fields) in enumerate(events.items()):
            relayed = {"origin": mote, "origin_tag": 1, "serial": serial, "age": 0, "event": event}
            say(0, "relayed", relayed | fields)
    for n in range(int(days * DAY_S / interval_s)):
        say(n * interval_s, "stats", {"tx": n, "rx": n})
        sun = math.sin(2 * math.pi * n * interval_s / DAY_S)
        for mote in range(2, motes + 2):
            warmth = 6 * sun + mote / 3 + noise.gauss(0, 0.2)
            value = {"t": round(18 + warmth, 2), "rh": round(70 - 2 * warmth, 1)}
            value["p"] = round(1010 + 8 * math.sin(n * interval_s / 2e5) + mote / 9, 1)
            got = {"from": mote, "tag": 1, "n": n, "age": 50, "type": "literal", "data": str(value)}
            say((n + mote / (motes + 2)) * interval_s, "got", got)
    recorder.finish(days * DAY_S)
    return recorder.delivered


def seconds_to_open(page: Path) -> tuple[float, float]:
    """Until the plots are drawn: by the clock, and in CPU time of the page's thread."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        tab = driver.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        tools = tab.context.new_cdp_session(tab)
        tools.send("Performance.enable", {"timeDomain": "threadTicks"})
        tab.goto(page.as_uri())
        tab.wait_for_selector(".plot canvas")
        drawn = "new Promise(done => requestAnimationFrame(() => done(performance.now())))"
        clock_ms = tab.evaluate(drawn)
        metrics = tools.send("Performance.getMetrics")["metrics"]
        return clock_ms / 1000, next(m["value"] for m in metrics if m["name"] == "ThreadTime")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--motes", type=int, default=24)
    parser.add_argument("--days", type=float, default=30)
    parser.add_argument("--interval", type=int, default=60, help="seconds")
    parser.add_argument("--out", type=Path, help="keep the run here")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = (options.out or Path(scratch)).resolve()
        readings = record(folder, options.motes, options.days, options.interval)
        started_s = time.process_time()
        page = write_report(folder)
        took_s = time.process_time() - started_s
        peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(f"{readings:,} readings: written in {took_s:.1f} CPU s, peak {peak_mb:.0f} MB")
        size_mb, (clock_s, cpu_s) = page.stat().st_size / 1e6, seconds_to_open(page)
        print(f"{size_mb:.2f} MB, opened in {clock_s:.1f} s, of which {cpu_s:.1f} CPU s")


if __name__ == "__main__":
    main()
