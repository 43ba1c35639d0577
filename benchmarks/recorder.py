"""How fast the recorder takes lines, and whether its memory grows with the length of a run."""

import tempfile
import time
import tracemalloc
from collections.abc import Iterator
from pathlib import Path

from dband.runs.folder import Manifest
from dband.runs.lines import compose
from dband.runs.recorder import Recorder

MOTES = 64


def traffic(seconds: range) -> Iterator[tuple[float, str, bytes]]:
    """Each mote sends a reading a second, and the root logs it."""
    for n in seconds:
        for mote in range(2, MOTES + 1):
            yield n, f"m{mote}", compose(mote, n, n * 1000, "sent", {"tag": 7, "n": n})
        for mote in range(2, MOTES + 1):
            fields: dict[str, int | str] = {"from": mote, "tag": 7, "n": n, "data": "21.5"}
            line_number = n * (MOTES - 1) + mote
            yield n + 0.5, "m1", compose(1, line_number, n * 1000 + 500, "got", fields)


def main() -> None:
    ids = {f"m{mote}": mote for mote in range(1, MOTES + 1)}
    with tempfile.TemporaryDirectory() as folder:
        recorder = Recorder(Manifest("boards", ids, "m1", None, {}), Path(folder))
        lines = list(traffic(range(1000)))
        start_s = time.process_time()
        for line in lines:
            recorder.line(*line)
        rate = len(lines) / (time.process_time() - start_s)
        print(f"{rate:,.0f} lines per CPU second, written to disk")

        tracemalloc.start()
        for first, last in ((1000, 1100), (1100, 3000)):
            for line in traffic(range(first, last)):
                recorder.line(*line)
            held_kb = tracemalloc.get_traced_memory()[0] / 1000
            print(f"{held_kb:,.0f} kB allocated and held after {recorder.delivered:,} readings")
        recorder.finish(3000)


if __name__ == "__main__":
    main()
