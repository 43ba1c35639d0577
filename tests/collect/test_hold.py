"""The root's hold and the host's lease, joined by a cable that the test can spoil."""

import tempfile
from pathlib import Path
from types import SimpleNamespace

from dband import firmware
from dband.collect.lease import Lease
from dband.runs import lines
from hypothesis import given
from hypothesis import strategies as st

UTC_S = 1_800_000_000


class Desk:
    def __init__(self, folder):
        def inside(name):
            return folder / name.lstrip("/")

        self.image = firmware.Image(
            {"machine": None, "os": SimpleNamespace(stat=lambda name: inside(name).stat())},
            open=lambda name, mode: inside(name).open(mode),
        )
        self.now_ms, self.boots, self.taken, self.stored, self.lease = 0, 0, 0, [], None
        self.boot()

    def boot(self):
        self.boots, booted_ms = self.boots + 1, self.now_ms

        def uptime_ms():
            return self.now_ms - booted_ms

        self.board = SimpleNamespace(now_ms=uptime_ms, uptime_ms=uptime_ms)
        self.log = self.image.module("platform.log").Log()
        self.hold = self.image.module("services.hold").Hold(self.board, self.log, self.boots)
        self.log.add("boot")
        self.carry()

    def carry(self, garble=False):
        for line in self.log.take(10_000).splitlines():
            if self.lease and not garble:
                self.stored.append(lines.parse(line.encode()))
                self.lease.heard(self.now_ms / 1000, self.stored[-1])

    def type(self, line):
        verb, *words = line.split()
        if (number := words[verb == "host"]) != "-":
            self.hold.acknowledge(int(number))
        self.hold.attach(int(words[0]), int(words[2])) if verb == "host" else self.hold.detach()

    def reading(self, garble=False):
        self.hold.print(f"got n={self.taken} at={self.now_ms}")
        self.taken += 1
        self.carry(garble)

    def attach(self):
        self.lease = Lease()
        self.log.add("hello")
        self.carry()
        self.wait(0.1)

    def leave(self, politely):
        if self.lease and politely:
            self.type(self.lease.farewell())
        self.lease = None

    def wait(self, duration_s):
        for _ in range(round(10 * duration_s)):
            self.now_ms += 100
            self.log.set_time(self.board.now_ms())
            now_s = self.now_ms / 1000
            for line in self.lease.lines(now_s, UTC_S + now_s) if self.lease else ():
                self.type(line)
            self.hold.poll(self.log.now_ms)
            while self.hold.is_replaying() and self.hold.has_room():
                self.hold.replay()
                self.carry()

    def numbers(self):
        return [record.number("n") for record in self.stored if "n" in record.fields]

    def lost(self):
        return sum(record.number("lost") or 0 for record in self.stored)


STEPS = {
    "reading": Desk.reading,
    "a moment": lambda desk: desk.wait(0.4),
    "a while": lambda desk: desk.wait(4),
    "attach": Desk.attach,
    "leave": lambda desk: desk.leave(True),
    "crash": lambda desk: desk.leave(False),
    "garbled": lambda desk: (
        desk.wait(6),
        desk.reading(garble=True),
        desk.reading(),
        desk.wait(0.1),
    ),
}


def play(steps):
    with tempfile.TemporaryDirectory() as folder:
        desk = Desk(Path(folder))
        for step in ("attach", *steps, "attach", "a while"):
            STEPS[step](desk)
    return desk


@given(st.lists(st.sampled_from([*STEPS, "reading", "reading"]), max_size=25))
def test_no_reading_is_lost_however_hosts_come_and_go(steps):
    desk = play(steps)
    assert set(desk.numbers()) == set(range(desk.taken))


@given(st.lists(st.sampled_from(["reading", "a moment", "a while", "leave"]), max_size=12))
def test_nor_is_any_repeated_if_they_go_in_good_order(steps):
    desk = play([*steps, "leave"])
    assert sorted(desk.numbers()) == list(range(desk.taken))


def test_a_root_that_never_had_a_host_writes_nothing(tmp_path):
    desk = Desk(tmp_path)
    desk.reading()
    desk.wait(5)
    assert not list(tmp_path.iterdir())


def test_held_lines_keep_their_time_through_a_reboot_while_it_can_be_known(tmp_path):
    desk = Desk(tmp_path)
    desk.attach()
    desk.leave(True)
    for _ in range(2):
        desk.wait(3)
        desk.reading()
        desk.wait(3)
        desk.boot()
    desk.attach()
    first, second = (record for record in desk.stored if record.event == "held")
    assert first.number("utc") == 1000 * UTC_S + first.number("at")
    assert second.fields["ago"] == "-"  # no host had told that boot the time


def test_a_full_hold_keeps_the_oldest_and_counts_the_rest(tmp_path):
    desk = Desk(tmp_path)
    desk.image.module("services.hold").HELD_FILE_BYTES = 3000
    desk.attach()
    desk.leave(True)
    for _ in range(300):
        desk.reading()
    desk.attach()
    desk.wait(3)
    assert desk.lost() > 0 and desk.numbers() == list(range(300 - desk.lost()))
    assert (tmp_path / "held.txt").stat().st_size == 0
