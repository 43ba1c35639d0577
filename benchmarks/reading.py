"""Time and peak memory of reading each topology format, as the file grows tenfold.

The smaller file of each format is as large as the largest real one we know of. Growth is
linear if the cost of a megabyte stays the same. Then: how soon files past a limit are refused.
"""

import contextlib
import gzip
import io
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from pathlib import Path

from dband.errors import InputError
from dband.textfile import MAX_BYTES
from dband.topology import Topology, generate, load
from dband.topology.writing import to_text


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


FILES: dict[str, Callable[[int], str]] = {
    "K7": _k7,
    "TOSSIM": _tossim,
    "positions": _positions,
    "Cooja": _cooja,
    **{kind: _written("." + kind) for kind in ("csv", "edges", "json", "graphml", "gml", "dot")},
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


def _seconds_to_load(path: Path) -> float:
    started = time.process_time()
    with contextlib.redirect_stderr(io.StringIO()):
        load(path)
    return time.process_time() - started


def _measure(path: Path) -> tuple[float, float, float]:
    """Megabytes, seconds, and peak megabytes. Tracing is slow, so it has a pass of its own."""
    seconds = _seconds_to_load(path)
    tracemalloc.start()
    _seconds_to_load(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return path.stat().st_size / 1e6, seconds, peak / 1e6


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "network")
        print("| format | MB | CPU s | peak MB | size x | time x | memory x |\n" + "|---" * 7 + "|")
        for name, make in FILES.items():
            figures = []
            for scale in (1, 10):
                path.write_text(make(scale))
                figures.append(_measure(path))
            pairs = list(zip(*figures, strict=True))
            cells = [f"{a:.2f}, {b:.2f}" for a, b in pairs] + [f"{b / a:.1f}" for a, b in pairs]
            print(f"| {name} | {' | '.join(cells)} |", flush=True)
        print("\n| past a limit | CPU s to refuse |\n|---|---|")
        for name, data in _past_limits():
            path.write_bytes(data)
            started = time.process_time()
            try:
                load(path)
            except InputError:
                print(f"| {name} | {time.process_time() - started:.2f} |")
            else:
                raise SystemExit(f"{name}: not refused")


if __name__ == "__main__":
    main()
