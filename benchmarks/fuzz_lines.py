"""Coverage-guided fuzzing of the serial-line parser and the recorder behind it.

Needs `pip install atheris`. Takes libFuzzer's flags, such as -max_total_time=120.
"""

import json
import sys
import tempfile
from pathlib import Path
from zlib import crc32

import atheris

with atheris.instrument_imports(include=["dband"]):
    from dband.runs import wording
    from dband.runs.folder import Manifest
    from dband.runs.recorder import Recorder

SEED = b"""\
0db1 1 0 0 boot name=a address=01 root=1 network=1 mac=tdma tag=5 cause=power
1db1 2 0 0 hello name=b address=02 root=0 tag=6
0db1 1 1 9 state phase=run round=1 edition=1 parent=- depth=0 color=0 slot=0 frame=2 d=3 joined=0
1db1 2 1 9 wait what=colors for=1,3
1db1 2 2 9 state phase=run round=1 edition=1 parent=1 depth=1 color=1 slot=1 frame=2 d=3 joined=0
1db1 2 3 9 links heard=1:90
1db1 2 4 9 sent tag=6 n=0
1db1 2 5 9 refused tag=6 n=1
0db1 1 2 9 got from=2 tag=6 n=0 data=%41
0db1 1 3 9 stats tx=4 rx=5 free=9
0db1 1 4 9 rival root=1 other=2
6Traceback (most recent call last):
"""


def feed(data: bytes) -> None:
    """A row's first byte picks its port, and whether it gets a checksum, which fuzzing cannot."""
    recorder = Recorder(Manifest("boards", {}, None, None, {}))
    recorder.event(0, "jam")
    rows = [row for row in data.split(b"\n") if row]
    for time_s, row in enumerate(rows):
        raw = row[1:] if row[0] & 4 else b"%s*%08x" % (row[1:], crc32(row[1:]))
        recorder.line(time_s, f"port{row[0] & 3}", raw)
    result = recorder.finish(len(rows) + 5)
    json.dumps([result, wording.verdict(result), *wording.waits(result)], allow_nan=False)
    assert result["account"]["unaccounted"] >= 0
    assert 0 <= result["traffic"]["delivered"] <= result["traffic"]["generated"]


def main() -> None:
    corpus = Path(tempfile.mkdtemp(prefix="dband-fuzz-"))
    (corpus / "seed").write_bytes(SEED)
    atheris.Setup([*sys.argv, f"-artifact_prefix={corpus}/", str(corpus)], feed)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
