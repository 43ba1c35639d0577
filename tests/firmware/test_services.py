import struct
from types import SimpleNamespace

import pytest
from dband import firmware
from dband.runs import lines
from dband.topology import generate
from emulator.scenes import Scene
from firmware.pocket import read_config
from hypothesis import given, settings
from hypothesis import strategies as st

log, reports, commands = map(
    firmware.load, ("platform.log", "services.reports", "services.commands")
)


@pytest.mark.parametrize(
    ("line", "size"),
    [
        ("beat", 5),
        ("confirm session=12 n=3 ok=1 cause=-", 17),
        ("confirm session=12 ok=1 cause=-", 32),
        ("links heard=1:90,3:80 rssi=1:-50,3:-60 part=1 parts=1", 54),
        ("app text=" + log.escape("21.5 °C * 100% = \n"), 29),
        ("units fields=t:%25C2%25B0C,rh:%2525", 30),
    ],
)
def test_a_report_comes_out_as_it_went_in(line, size):
    kind, payload = reports.pack(line)
    assert (reports.unpack(kind, payload), len(payload)) == (line, size)


@given(st.integers(0, 255), st.binary(max_size=180))
def test_any_report_makes_one_sound_line(kind, payload):
    queue = log.Log()
    queue.add("relayed event=" + reports.unpack(kind, payload))
    [line] = queue.take(5000).splitlines()
    assert lines.parse(line.encode()).event == "relayed"


def test_the_long_reports_go_without_their_keys():
    scene = Scene(generate.line(2), duration_s=45)
    scene.type_at(40, "2", b"state\n")
    scene.play()
    for event in ("state", "stats"):
        fields = scene.said(event, "2")[-1].fields
        line = " ".join([event, *map("=".join, fields.items())])
        assert reports.pack(line)[0] == reports.VALUES


class Target:
    def __init__(self):
        self.log, self.done, self.cause = log.Log(), [], ""
        node = SimpleNamespace(root=lambda: 1, restart=lambda: self.done.append("restart"))
        self.commands = commands.Commands(read_config(), self.log, self, node)

    def deliver(self, _sender, data):
        if not self.cause:
            self.done.append(data[0])
        return self.cause

    def tell(self, number, first=1, session=7, verb=0):
        """The confirmation's cause, or None for silence."""
        self.commands.hear(struct.pack("<HHHBB", session, number, first, verb, number))
        said = [lines.parse(line.encode()) for line in self.log.take(5000).splitlines()]
        return next((each.text("cause") for each in said if each.event == "confirm"), None)


def test_commands_are_carried_out_once_and_in_order_and_confirmed_every_time():
    target = Target()
    assert [target.tell(n) for n in (2, 1, 1, 3, 2, 3)] == [None, "-", "-", None, "-", "-"]
    assert target.done == [1, 2, 3]


def test_a_command_that_the_host_has_given_up_on_blocks_no_other():
    target = Target()
    assert [target.tell(1), target.tell(4, first=3), target.tell(3, first=3)] == ["-", None, "-"]
    assert target.done == [1, 3]


def test_sessions_count_apart():
    target = Target()
    for session in (1, 2, 3, 4, 1, 2, 3, 4):
        target.tell(1, session=session)
    assert target.done == [1] * 4


def test_a_busy_app_gets_the_command_again_and_a_failure_is_told_every_time():
    target = Target()
    target.cause = "busy"
    assert target.tell(1) is None
    target.cause = "no_receive"
    assert target.tell(1) == "no_receive"
    target.cause = ""
    assert [target.tell(n) for n in (2, 1, 2)] == ["-", "no_receive", "-"]


def test_the_built_in_verbs():
    target = Target()
    assert [target.tell(1, verb=2), target.tell(2, verb=9)] == ["-", "unknown"]
    assert target.done == ["restart"]


WORDS = st.sampled_from(
    [*b"host bye tell send report state links all app blink dense - 0 1 2 65535 -1 %".split(), b""]
) | st.binary(max_size=4).map(lambda word: word.replace(b"\x03", b""))


@settings(max_examples=8, deadline=None)
@given(st.lists(st.lists(WORDS, max_size=8).map(b" ".join), min_size=40, max_size=40))
def test_nothing_typed_at_the_root_makes_a_mote_fail(typed):
    scene = Scene(generate.line(2), duration_s=30)
    for second in range(20):
        scene.type_at(8 + second, "1", b"\n".join(typed[2 * second :][:2]) + b"\n")
    scene.play()
    assert scene.said("error") == []


@pytest.mark.parametrize("name", ["温" * 100, "я" * 200, "x" * 2000, "% *" * 100])
def test_a_long_name_silences_nobody(name):
    scene = Scene(generate.line(2), duration_s=15)
    scene.configure("2", name=name)
    scene.play()
    [boot] = scene.said("boot", "2")
    assert name.startswith(boot.text("name")) and boot.number("cut") == 1
    assert "boot" in [record.text("event") for record in scene.said("relayed")]


def test_a_sensor_that_fails_at_every_reading_is_told_to_the_root_once_a_beat(tmp_path):
    (tmp_path / "app.py").write_text("def read(mote):\n    raise OSError('温' * 900)\n")
    scene = Scene(generate.line(2), app=tmp_path / "app.py", interval_s=0.5, duration_s=42)
    scene.play()
    events = [record.text("event") for record in scene.said("relayed")]
    assert len(scene.said("error", "2")) > 70
    assert 4 <= events.count("error") <= 6 and events.count("beat") >= 3
