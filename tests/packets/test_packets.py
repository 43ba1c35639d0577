"""What tshark makes of a capture must agree with what the motes themselves printed."""

import os
import random
import re
import shutil
import struct
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import pytest
from dband import firmware
from dband.cli.dissector import command
from dband.emulator import Settings, emulate
from dband.errors import InputError
from dband.packets import DISSECTOR
from dband.packets.pcap import Capture
from dband.runs.journal import read_journal
from dband.runs.lines import parse
from dband.topology import generate

wire = firmware.load("link.frames")
needs_tshark = pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not on PATH")

APP = """
def read(mote):
    if mote.is_root:
        mote.send_down("hello", 3)
    else:
        mote.send("from %d" % mote.id)
"""


def decode(pcap, names, installed=False):
    """For each frame, each field's values. The home folder is the capture's."""
    arguments = ["tshark", "-r", pcap, "-o", "wlan.check_checksum:TRUE", "-T", "fields"]
    arguments += [] if installed else ["-X", f"lua_script:{DISSECTOR}"]
    arguments += ["-E", "aggregator=|", *(f"-e{name}" for name in names)]
    environment = os.environ | {"HOME": str(pcap.parent)}
    rows = subprocess.run(arguments, capture_output=True, text=True, check=True, env=environment)
    return [
        {
            name.removeprefix("dband."): [
                int(v) if v.isdigit() else v for v in cell.split("|") if v
            ]
            for name, cell in zip(names, row.split("\t"), strict=True)
        }
        for row in rows.stdout.splitlines()
    ]


def ours(names):
    return [f"dband.{name}" for name in names.split()]


def header():
    return wire.PROTOCOL.to_bytes(2, "little").ljust(wire.HEADER_BYTES, b"\0")


def capture_of(folder, payloads):
    capture = Capture(folder / "made.pcap")
    for number, payload in enumerate(payloads):
        capture.write(1_500_000 * number, b"\x02\xdb\0\0\0\x07", payload)
    capture.close()
    return folder / "made.pcap"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    (folder / "app.py").write_text(APP)
    pcap, app = folder / "air.pcap", folder / "app.py"
    settings = Settings(duration_s=40, interval_s=3, keyed=True, pcap=pcap, app=app)
    result = emulate(generate.line(4), settings, folder)
    logged = defaultdict(list)
    for entry in read_journal(folder / "serial.log"):
        if record := parse(entry.raw):
            logged[record.event].append(record)
    names = ["wlan.sa", "wlan.fcs.status", "_ws.expert.message", "_ws.col.Info"]
    names += ours("sender parent signature section status.depth status.length status.edition")
    names += ours("status.sequence")
    names += ours("plan.slot plan.tree color.rpt_col link.mote ack.child down.to down.text")
    names += ours("reading.origin reading.tag reading.n reading.text")
    return result, logged, decode(pcap, names)


def last(frames, sender, name):
    return next(each[name][0] for each in frames[::-1] if each["sender"] == [sender] and each[name])


@needs_tshark
def test_every_frame_is_captured_whole(run):
    result, logged, frames = run
    assert len(frames) == result["radio"]["sent"] > 100
    addresses = {record.id: record.text("address") for record in logged["boot"]}
    for frame in frames:
        assert frame["wlan.fcs.status"] == [1] and not frame["_ws.expert.message"]
        assert frame["wlan.sa"][0].replace(":", "") == addresses[frame["sender"][0]]
        assert frame["signature"] and frame["_ws.col.Info"][0].startswith("Mote ")
        assert all(abs(mote - frame["sender"][0]) == 1 for mote in frame["link.mote"])
        assert frame["ack.child"] in ([], [frame["sender"][0] + 1])


@needs_tshark
def test_the_schedule_on_the_air_is_the_logged_one(run):
    _, logged, frames = run
    states = {record.id: record for record in logged["state"]}
    assert len(states) == 4
    for mote, state in states.items():
        assert last(frames, mote, "parent") == (state.number("parent") or 0)
        for field, key in (("depth", "depth"), ("length", "frame"), ("edition", "edition")):
            assert last(frames, mote, f"status.{field}") == state.number(key)
        # A state line gives the place in the frame at which a slot is played.
        played = next(f["status.sequence"] for f in frames[::-1] if f["status.length"]) or [0, 1, 2]
        assert last(frames, mote, "plan.slot") == played[state.number("slot")]
        slots = sorted(
            played[states[n].number("slot")] for n in (mote - 1, mote + 1) if n in states
        )
        assert last(frames, mote, "plan.tree") == "{" + " ".join(map(str, slots)) + "}"
        assert last(frames, mote, "color.rpt_col") == state.number("color") // state.number("d")


@needs_tshark
def test_the_data_on_the_air_is_the_logged_data(run):
    _, logged, frames = run
    columns = ("reading.origin", "reading.tag", "reading.n", "reading.text")
    aired = {row for frame in frames for row in zip(*map(frame.get, columns), strict=True)}
    got = {(*map(r.number, ("from", "tag", "n")), r.text("data")) for r in logged["got"]}
    sent = {(r.id, r.number("tag"), r.number("n"), f"from {r.id}") for r in logged["sent"]}
    assert len(got) > 20 and got <= aired <= sent
    downs = {(*frame["down.to"], *frame["down.text"]) for frame in frames if frame["down.to"]}
    assert downs == {(record.id, record.text("data")) for record in logged["down"]} != set()


@needs_tshark
def test_header_fields_are_where_the_firmware_puts_them(tmp_path):
    names = ours("network flags issue sender parent tag seq pulse time_us lag_us shift_us skew")
    values = range(1, len(names) + 1)
    packed = struct.pack(wire.HEADER, wire.PROTOCOL, *values)
    [frame] = decode(capture_of(tmp_path, [packed]), names)
    assert list(frame.values()) == [[value] for value in values]


@needs_tshark
def test_status_fields_are_where_the_firmware_puts_them(tmp_path):
    orders, neighbors = map(firmware.load, ("schedule.orders", "routing.neighbors"))
    told = orders.Orders(1, 2)
    told.copy((1, 2, 3, 4, 5, 6, 7, 8, 9), bytes([5, 2]))
    route = struct.pack(neighbors.ROUTE_FORMAT, 2, *range(10, 17))
    sections = wire.section(wire.ORDERS, told.write(orders.Report(3, *range(17, 22))))
    sections += wire.section(wire.ROUTE, route)
    fields = "root round step order argument edition basis length origin_us depth level cost crowd"
    fields += " pace ripe fade size stuck lead peak spine sequence"
    names = [f"dband.status.{name}" for name in fields.split()]
    [frame] = decode(capture_of(tmp_path, [header() + sections]), names)
    assert list(frame.values()) == [[1], [2, 2], *([value] for value in range(3, 22)), [5, 2]]


@needs_tshark
def test_further_slots_and_wakes_are_shown(tmp_path):
    for name, options in {
        "busy": {"interval_s": 0.01},
        "asleep": {"interval_s": 3, "sleep": True},
    }.items():
        emulate(generate.line(4), Settings(duration_s=25, pcap=tmp_path / name, **options))
    busy = decode(tmp_path / "busy", ours("flags.further load.extra_slots reading.n malformed"))
    assert any(frame["load.extra_slots"] for frame in busy)
    assert any(frame["flags.further"] in ([1], ["True"]) and frame["reading.n"] for frame in busy)
    asleep = decode(tmp_path / "asleep", ours("wake.state wake.period_ms report.origin malformed"))
    assert {(*f["wake.state"], *f["wake.period_ms"]) for f in asleep} == {
        (),
        (0, 3000),
        (1, 3000),
        (2, 3000),
    }
    assert {origin for frame in asleep for origin in frame["report.origin"]} == {2, 3, 4}
    assert not any(frame["malformed"] for frame in busy + asleep)


@needs_tshark
def test_strangers_are_left_alone_and_damage_is_marked(tmp_path):
    chance = random.Random(1)
    strangers = [b"x", b"hello" * 50, header()[:-1], b"\xdb\x03" + header()[2:]]
    cut = [header() + b"\x01", header() + b"\x01\x24abc", header() + b"\x08\x01a"]
    noise = [
        header() + wire.section(chance.randrange(17), chance.randbytes(chance.randrange(40)))
        for _ in range(500)
    ]
    names = [*ours("sender malformed"), "_ws.expert.message", "frame.time_epoch"]
    frames = decode(capture_of(tmp_path, strangers + cut + noise), names)
    assert [bool(frame["sender"]) for frame in frames] == [False] * 4 + [True] * 503
    assert [bool(frame["malformed"]) for frame in frames[:7]] == [False] * 4 + [True] * 3
    complaints = {message for frame in frames for message in frame["_ws.expert.message"]}
    assert complaints == {"Cut short", "Bytes left over"}  # and no error of the script's own
    assert frames[1]["frame.time_epoch"] == ["1.500000000"]


@needs_tshark
@pytest.mark.skipif(sys.platform == "win32", reason="the plugins folder is not under HOME")
def test_once_installed_the_manuals_filters_work(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    for _ in range(2):
        assert command.main(["--install"], standalone_mode=False) == 0
    pcap = capture_of(tmp_path, [header()])
    assert decode(pcap, ours("sender"), installed=True) == [{"sender": [0]}]
    manual = (Path(__file__).parents[2] / "docs/packets.md").read_text(encoding="utf-8")
    filters = [f"({each})" for each in re.findall(r"^\| `(.*?)`", manual, re.MULTILINE)]
    assert filters
    subprocess.run(["tshark", "-r", pcap, "-Y", " || ".join(filters)], check=True)
    named_too = ["tshark", "-r", pcap, "-X", f"lua_script:{DISSECTOR}", "-Y", "dband"]
    run = subprocess.run(named_too, capture_output=True, text=True, check=True)
    assert "Mote 0" in run.stdout and "Lua" not in run.stderr


def test_only_an_earlier_capture_is_replaced(tmp_path):
    size = capture_of(tmp_path, [b"one", b"two"]).stat().st_size
    assert capture_of(tmp_path, [b"one"]).stat().st_size < size
    (tmp_path / "made.pcap").write_text("a b\n")
    with pytest.raises(InputError, match="not a capture"):
        capture_of(tmp_path, [])
    assert (tmp_path / "made.pcap").read_text() == "a b\n"
