"""What a broker's outage costs in memory and disk, and how fast the backlog drains afterwards."""

import argparse
import resource
import socket
import subprocess
import tempfile
import time
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from dband.collect.outlet import Run
from dband.outlets.mqtt import publisher
from dband.outlets.mqtt.broker import Broker
from dband.outlets.mqtt.outlet import MqttOutlet
from dband.runs.feed import Reading


def peak_mb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def measure(folder: Path, port: int, readings: int) -> None:
    unused: Any = None
    outlet = MqttOutlet(Broker("127.0.0.1", port))
    outlet.open(Run(folder, unused, print, unused))
    before_mb, started_s = peak_mb(), time.process_time()
    for n in range(readings):
        outlet.reading(Reading(f"bed {n % 24}", n, datetime.now(UTC), n, {"t": 21.5, "rh": 40}))
    each_us = (time.process_time() - started_s) / readings * 1e6
    disk_mb = sum(path.stat().st_size for path in folder.iterdir()) / 1e6
    print(f"{readings:,} readings stored: {each_us:.0f} CPU us each, {disk_mb:.0f} MB on disk")
    config = folder / "mosquitto.conf"
    config.write_text(f"listener {port} 127.0.0.1\nallow_anonymous true\n")
    with subprocess.Popen(["mosquitto", "-c", config], stderr=subprocess.DEVNULL) as broker:
        try:
            time.sleep(1)
            publisher.FAREWELL_S, started_s = 600, time.monotonic()
            outlet.close()
            print(f"drained at {readings / (time.monotonic() - started_s):,.0f} a second")
        finally:
            broker.terminate()
    print(f"memory grew by {peak_mb() - before_mb:.1f} MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--readings", type=int, default=100_000)
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with tempfile.TemporaryDirectory() as scratch:
        measure(Path(scratch), port, parser.parse_args().readings)


if __name__ == "__main__":
    main()
