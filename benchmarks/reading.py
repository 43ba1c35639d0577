"""Time and peak memory of reading each topology format, as the file grows tenfold.

The smaller file of each format is about as large as the largest real one we know of. Growth is
linear if the cost of a megabyte stays the same. Then: how soon files past a limit are refused.
The whole run has 3 GiB of address space, and each file a minute of CPU time.
"""

import contextlib
import gzip
import io
import json
import re
import resource
import signal
import sys
import tempfile
import time
import tracemalloc
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path

import networkx as nx
import openpyxl
from dband.errors import InputError
from dband.textfile import MAX_BYTES
from dband.topology import Topology, generate, load, to_graph
from dband.topology.writing import to_text

MEMORY_CAP_BYTES = 3 * 2**30
TIME_CAP_S = 60


def _network(scale: int) -> Topology:
    return generate.disk(350 * scale, degree=55, pdr=0.9)


def _written(suffix: str) -> Callable[[int], str]:
    def text(scale: int) -> str:
        with contextlib.redirect_stderr(io.StringIO()):
            return to_text(_network(scale), "network" + suffix)

    return text


def _k7(scale: int) -> str:
    links = generate.disk(50 * scale, degree=10).links
    return '{"node_count": 50}\ndatetime,src,dst,channel,mean_rssi,pdr,tx_count\n' + "".join(
        f"2020-01-01T{hour:02}:00:00.0,{a},{b},{channel},-70.74,0.97,100\n"
        for hour in range(15)
        for channel in range(11, 27)
        for a, b in links
    )


def _tossim(scale: int) -> str:
    motes = range(round(225 * scale**0.5))
    return "".join(f"gain\t{a}\t{b}\t{-70.5 - 3 * abs(a - b)}\n" for a in motes for b in motes)


def _positions(scale: int) -> str:
    places = generate.grid(50 * scale, 50).positions
    return "id,x,y\n" + "".join(f"{name},{x},{y}\n" for name, (x, y) in places.items())


def _cooja(scale: int) -> str:
    network = generate.disk(100 * scale, degree=20)
    edges = "".join(
        f"<edge><source>{a}</source><dest>Radio<radio>{b}</radio><ratio>0.9</ratio></dest></edge>"
        for a, b in network.links
    )
    motes = "".join(
        f"<mote><interface_config><id>{name}</id></interface_config></mote>"
        for name in network.motes
    )
    medium = f"<radiomedium>DirectedGraphMedium{edges}</radiomedium>"
    return f"<simconf><simulation>{medium}{motes}</simulation></simconf>"


def _logistic(scale: int) -> str:
    motes = "".join(
        f'<mote><interface_config>Position<pos x="{x}" y="{y}"/></interface_config></mote>'
        for x, y in generate.disk(350 * scale, degree=20).positions.values()
    )
    medium = "<radiomedium>LogisticLoss</radiomedium>"
    return f"<simconf><simulation>{medium}{motes}</simulation></simconf>"


def _mesh(scale: int) -> Topology:
    return generate.disk(400 * scale, degree=15, pdr=0.9)


def _lines(heading: str, row: str, repeats: int = 1) -> Callable[[int], str]:
    """A file with a row for each link, or with that many."""

    def text(scale: int) -> str:
        mesh = _mesh(scale)
        body = (row.format(a=a, b=b, n=n) for n in range(repeats) for a, b in mesh.links)
        return heading.format(motes=len(mesh.motes), links=len(mesh.links)) + "".join(body)

    return text


def _matrix(scale: int) -> str:
    network = generate.disk(round(350 * scale**0.5), degree=55 * scale**0.5)
    return "".join(
        " ".join("0.9" if (a, b) in network.links else "0" for b in network.motes) + "\n"
        for a in network.motes
    )


def _json(name: str, values: dict[str, object], **heading: str) -> Callable[[int], str]:
    def text(scale: int) -> str:
        mesh = _mesh(scale)
        links = [{"source": a, "target": b, **values} for a, b in mesh.links]
        return json.dumps({**heading, "nodes": [{name: m} for m in mesh.motes], "links": links})

    return text


def _iot_lab(scale: int) -> str:
    places = generate.grid(40 * scale, 50).positions.items()
    items = [{"network_address": f"m3-{n}.lab.example", "x": x, "y": y} for n, (x, y) in places]
    return json.dumps({"items": items})


def _workbook(scale: int) -> bytes:
    book, file = openpyxl.Workbook(write_only=True), io.BytesIO()
    sheet = book.create_sheet()
    for row in [("src", "dst", "pdr"), *((a, b, 0.9) for a, b in _mesh(scale).links)]:
        sheet.append(row)
    book.save(file)
    return file.getvalue()


def _with_sheet(rows: bytes) -> bytes:
    """A workbook whose sheet has these rows, as no spreadsheet would write it."""
    empty, file = io.BytesIO(), io.BytesIO()
    openpyxl.Workbook().save(empty)
    with zipfile.ZipFile(empty) as old, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            filled = b"<sheetData>" + rows + b"</sheetData>"
            new.writestr(name, re.sub(rb"<sheetData\s*(/>|></sheetData>)", filled, old.read(name)))
    return file.getvalue()


FILES: dict[str, Callable[[int], str | bytes]] = {
    "K7": _k7,
    "TOSSIM": _tossim,
    "positions": _positions,
    "Cooja": _cooja,
    **{kind: _written("." + kind) for kind in ("csv", "edges", "json", "graphml", "gml", "dot")},
    "Cooja LogisticLoss": _logistic,
    "matrix": _matrix,
    "counts": _lines("src,dst,sent,received\n", "{a},{b},100,97\n"),
    "RSSI log": _lines("time,src,dst,rssi\n", "{n},{a},{b},-7{n}\n", repeats=5),
    "DIMACS": _lines("p edge {motes} {links}\n", "e {a} {b}\n"),
    "PlantUML": _lines("@startuml\n", "{a} --> {b}: 180\n"),
    "GEXF": lambda scale: "\n".join(nx.generate_gexf(to_graph(_mesh(scale)))),
    "NetJSON": _json("id", {"cost": 1.2}, type="NetworkGraph", metric="ETX"),
    "meshviewer": _json("node_id", {"source_tq": 0.9, "target_tq": 0.8}),
    "Zigbee2MQTT": _json("ieeeAddr", {"linkquality": 180}),
    "IoT-LAB": _iot_lab,
    "xlsx": _workbook,
}


def _past_limits() -> Iterator[tuple[str, bytes]]:
    yield "gzip of 8 GiB", gzip.compress(b"a" * MAX_BYTES) * 64
    yield "100 million empty lines", b"a b" + b"\n" * 10**8
    yield "one line of 100 MB", b"a" * 10**8
    yield "XML entities", b'<!DOCTYPE graphml [<!ENTITY a "aaaa">]><graphml>&a;</graphml>'
    yield "XML of 10 million tags", b"<graphml>" + b"<a/>" * 10**7
    yield "XML a million deep", b"<graphml>" + b"<a>" * 10**6
    yield "JSON a million deep", b"[" * 10**6
    yield "GML a million deep", b"graph [" + b" a [" * 10**6
    yield "DOT a million deep", b"graph " + b"{" * 10**6
    yield "100,000 motes", b"src,dst,pdr\n" + b"".join(b"%d,0,1\n" % n for n in range(10**5))
    yield "DIMACS of a billion motes", b"p edge 999999999 0"
    yield "matrix of 5,000 motes", (b"0 " * 5000 + b"\n") * 5000
    yield "JSON table of 10^8 cells", json.dumps([{str(n): 1} for n in range(10**4)]).encode()
    yield "xlsx of 200 MB", _with_sheet(b" " * 2 * 10**8)
    yield "xlsx of 10 million tags", _with_sheet(b"<row/>" * 10**7)
    yield "xlsx with row 10^9", _with_sheet(b'<row r="1000000000"><c><v>1</v></c></row>')
    yield "xlsx of 10^9 blank cells", _with_sheet(b'<row><c r="XFD1"><v>1</v></c></row>' * 10**5)


def _load(path: Path, cap_s: float = TIME_CAP_S) -> None:
    signal.setitimer(signal.ITIMER_PROF, cap_s)  # Its signal ends the process.
    try:
        with contextlib.redirect_stderr(io.StringIO()):
            load(path)
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


def _seconds_to_load(path: Path) -> float:
    started = time.process_time()
    _load(path)
    return time.process_time() - started


def _measure(path: Path) -> tuple[float, float, float]:
    """Megabytes, seconds, and peak megabytes. Tracing is slow, so it has a pass of its own."""
    seconds = _seconds_to_load(path)
    tracemalloc.start()
    _load(path, cap_s=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return path.stat().st_size / 1e6, seconds, peak / 1e6


def _print_growth(path: Path, names: list[str]) -> None:
    print("| format | MB | CPU s | peak MB | size x | time x | memory x |\n" + "|---" * 7 + "|")
    for name in names:
        figures = []
        for scale in (1, 10):
            content = FILES[name](scale)
            path.write_bytes(content.encode() if isinstance(content, str) else content)
            figures.append(_measure(path))
        pairs = list(zip(*figures, strict=True))
        cells = [f"{a:.2f}, {b:.2f}" for a, b in pairs] + [f"{b / a:.1f}" for a, b in pairs]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def _print_refusals(path: Path) -> None:
    print("\n| past a limit | CPU s to refuse | cause |\n|---|---|---|")
    for name, data in _past_limits():
        path.write_bytes(data)
        started = time.process_time()
        try:
            _load(path)
        except InputError as error:
            cause = str(error).partition(": ")[2]
            print(f"| {name} | {time.process_time() - started:.2f} | {cause} |", flush=True)
        else:
            raise SystemExit(f"{name}: not refused")


def main() -> None:
    """Measure the formats named on the command line, or else all."""
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP_BYTES, MEMORY_CAP_BYTES))
    with tempfile.TemporaryDirectory() as folder:
        _print_growth(Path(folder, "network"), sys.argv[1:] or list(FILES))
        _print_refusals(Path(folder, "network"))


if __name__ == "__main__":
    main()
