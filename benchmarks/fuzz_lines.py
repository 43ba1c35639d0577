"""Coverage-guided fuzzing of the serial-line parser, and the recorder and the session behind it.

Needs `pip install atheris`. Takes libFuzzer's flags, such as -max_total_time=120.
"""

import json
import sys
import tempfile
from pathlib import Path
from zlib import crc32

import atheris

with atheris.instrument_imports(include=["dband"]):
    from dband.collect.commands import Commands
    from dband.collect.session import Session
    from dband.runs import lines, summary, wording
    from dband.runs.feed import Command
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
0db1 1 5 9 hello name=a address=01 root=1 tag=5 beat=2 sleep=1 interval_ms=10
0db1 1 6 9 got from=3 tag=1 n=0 age=5 type=literal data={'t':%20[-1.5,%20nan,%20b'x',%20None]}
0db1 1 7 9 batch data=AgIDAAEAAQAABQAAADEy
0db1 1 8 9 relayed origin=3 origin_tag=1 serial=0 age=- event=boot name=c tag=1 beat=2 sleep=1
0db1 1 9 9 relayed origin=3 origin_tag=1 serial=1 age=9 event=state phase=run parent=1 extra=1,2
0db1 1 10 9 relayed origin=3 origin_tag=1 serial=2 event=links heard=1:9 rssi=1:-7 part=1 parts=2
0db1 1 11 9 relayed origin=3 origin_tag=1 serial=3 event=stats tag=1 offered=4 refused=1
0db1 1 12 9 relayed origin=3 origin_tag=1 serial=4 event=units fields=t:C,:%2525
0db1 1 13 9 relayed origin=3 origin_tag=1 serial=5 event=confirm session=1 n=1 ok=1
0db1 1 14 9 stats uptime_s=40 awake_ms=9 backlog_s=30
0db1 1 15 9 held was=got ago=7 ticks=3 from=3 tag=1 n=2 age=1 type=text data=x
0db1 1 16 9 held was=relayed utc=7 origin=4 origin_tag=1 serial=0 event=error stage=load text=x
0db1 1 17 9 caught_up lost=2
0db1 1 18 9 command ok=0 cause=full
6Traceback (most recent call last):
"""


def feed(data: bytes) -> None:
    """A row's first byte picks its port, and whether it gets a checksum, which fuzzing cannot."""
    recorder = Recorder(Manifest("boards", {}, None, None, {}))
    recorder.event(0, "jam")
    recorder.on_reading(lambda each: json.dumps([each.to_json(), each.fields], allow_nan=False))
    session, commands = Session([2, 3]), Commands({"c": 3}.get, 1)
    session.plug(0, commands)
    commands.submit(0, Command("c", "app", b"x"), lambda _: None)
    rows = [row for row in data.split(b"\n") if row]
    for time_s, row in enumerate(rows):
        raw = row[1:] if row[0] & 4 else b"%s*%08x" % (row[1:], crc32(row[1:]))
        recorder.line(time_s, f"port{row[0] & 3}", raw)
        if not row[0] & 3 and (record := lines.parse(raw)):
            session.heard(time_s, record)
            assert all(len(line) <= 250 for line in session.lines(time_s, time_s))
    result = recorder.finish(len(rows) + 5)
    words = [wording.verdict(result), *wording.waits(result), *wording.silences(result)]
    json.dumps([result, words, *summary.plain(result), *summary.details(result)], allow_nan=False)
    assert result["account"]["unaccounted"] >= 0
    assert 0 <= result["traffic"]["delivered"] <= result["traffic"]["generated"]


def main() -> None:
    corpus = Path(tempfile.mkdtemp(prefix="dband-fuzz-"))
    (corpus / "seed").write_bytes(SEED)
    atheris.Setup([*sys.argv, f"-artifact_prefix={corpus}/", str(corpus)], feed)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
