import sys
from types import SimpleNamespace

import pytest
from dband import firmware
from dband.runs import lines
from firmware.pocket import read_config
from hypothesis import given
from hypothesis import strategies as st

ticks, log = map(firmware.load, ("platform.ticks", "platform.log"))


@given(st.integers(0, 2**30 - 1), st.integers(-(2**29), 2**29 - 1))
def test_ticks_wrap(time, delta):
    assert ticks.add(time, delta) == (time + delta) % 2**30
    assert ticks.diff(ticks.add(time, delta), time) == delta
    assert bool(ticks.before(ticks.add(time, delta), time)) == (delta < 0)


@given(st.binary(max_size=180) | st.text("ab%* ~\x7f").map(str.encode), st.integers(1, 120))
def test_any_bytes_survive_the_serial_line_in_any_pieces(data, room):
    queue = log.Log()
    for _ in range(2):
        queue.add("down data=" + log.escape(data))
    printed = ""
    while queue.size:
        printed += (piece := queue.take(room))
        assert len(piece) <= room
    assert [lines.parse(line.encode()).data("data") for line in printed.splitlines()] == [data] * 2
    assert log.unescape(log.escape(data).encode()) == data


@given(st.text(), st.integers(1, 150))
def test_text_is_cut_between_characters(text, size):
    start, end = log.shorten(text, size), log.shorten(text, size, True)
    assert text.startswith(start.decode()) and text.endswith(end.decode())
    assert min(size - 3, len(text.encode())) <= len(start) <= size >= len(end)


def test_a_full_log_counts_what_it_drops():
    queue = log.Log()
    taken = sum(queue.add("app text=" + "x" * 50) for _ in range(200))
    assert queue.dropped == 200 - taken > 100


def test_a_lasting_condition_is_reported_about_once_a_minute():
    queue, relayed = log.Log(), []
    queue.relay_to(relayed.append)
    for second in range(190):
        queue.set_time(1000 * second)
        queue.warn("twin id=3")
    assert len(queue.lines) == len(relayed) == 3


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format": 2}, "format"),
        ({"id": 0}, "id must be"),
        ({"channel": 14}, "channel"),
        ({"key": "abcd"}, "32 hex digits"),
        ({"mac": "aloha"}, "tdma or csma"),
        ({"settings": [1]}, "settings must be"),
        ({"schedule": {"frame_slots": 3, "slot": 3}}, "slot must be"),
        ({"schedule": {"frame_slots": 3, "slot": 1, "extra_slots": [3]}}, "extra_slots must be"),
    ],
)
def test_a_wrong_configuration_names_the_setting(change, cause):
    with pytest.raises(ValueError, match=cause):
        read_config(**change)


class Port:
    """A serial port and a clock."""

    def __init__(self):
        self.us = self.write_us = 0
        self.typed = bytearray()
        keyboard = SimpleNamespace(register=lambda *_: None, poll=lambda _: list(self.typed))
        stand_ins = {
            "machine": None,
            "time": None,
            "select": SimpleNamespace(POLLIN=1, poll=lambda: keyboard),
            "sys": SimpleNamespace(stdin=SimpleNamespace(buffer=self), stdout=self),
        }
        self.console = firmware.Image(stand_ins).module("platform.console").Console(self)

    def now_us(self):
        return self.us

    def now_ms(self):
        return self.us // 1000

    def write(self, _text):
        self.us += self.write_us

    def read(self, _count):
        return bytes([self.typed.pop(0)])

    def room_after(self, duration_us):
        self.us += duration_us
        return self.console.room()


def test_room_to_print_comes_back_at_the_line_rate():
    port = Port()
    port.console.print("x" * 100)
    assert [port.room_after(us) for us in (0, 870, 20_000)] == [20, 30, 120]


def test_printing_rests_after_a_usb_port_that_nobody_reads_has_blocked():
    port = Port()
    port.write_us = 200_000
    port.console.print("unread\n")
    assert [port.room_after(us) for us in (19_000_000, 2_000_000)] == [-1, 120]


def test_a_port_that_has_blocked_answers_as_soon_as_it_is_spoken_to():
    port = Port()
    port.write_us = 200_000
    port.console.print("unread\n")
    port.typed += b"state\n"
    assert (port.console.read_line(), port.room_after(20_000)) == (b"state", 120)


def test_typed_lines_come_whole_and_one_that_is_too_long_is_not_obeyed():
    port = Port()
    port.typed += b"a\r\n" + b"x" * 251 + b"\n" + b"y" * 250 + b"\nrest"
    assert [*filter(None, (port.console.read_line() for _ in range(9)))] == [b"a", b"?", b"y" * 250]


class Memory:
    """A heap that doubles when it is full, out of the chip's memory, as an ESP32's does."""

    HEAP_DATA = 4

    def __init__(self, size, outside):
        self.size, self.outside, self.used = size, outside, 30_000
        module = firmware.Image({"gc": self, "esp32": self, "machine": None, "time": None}).module(
            "platform.heap"
        )
        self.heap = module.Heap(SimpleNamespace(now_us=int))

    def idf_heap_info(self, _kind):
        return [(0, self.outside, self.outside, 0)]

    def mem_alloc(self):
        return self.used

    def mem_free(self):
        return self.size - self.used + self.outside

    def collect(self):
        self.used = 30_000


def test_what_is_free_leaves_out_the_room_that_the_heap_could_grow_into():
    memory = Memory(112_000, 42_000)
    memory.heap.collect()
    assert memory.heap.free == 82_000
    memory.heap.note_garbage(memory.heap.free * 4 // 5)
    assert memory.heap.is_overdue
    memory.heap.collect()
    assert not memory.heap.is_due


def test_a_radio_is_restarted_for_a_fault_at_once_and_for_a_busy_channel_only_if_that_lasts():
    def send(*_):
        raise errors.pop(0)

    def anything(*_, **__):
        return 1

    station = SimpleNamespace(active=anything, config=anything, PM_NONE=0)
    driver = SimpleNamespace(
        recvinto=None, active=anything, config=anything, add_peer=anything, send=send
    )
    stand_ins = {
        "espnow": SimpleNamespace(ESPNow=lambda: driver, MAX_DATA_LEN=250),
        "network": SimpleNamespace(WLAN=lambda _: station, AP_IF=1, STA_IF=0),
        "machine": None,
        "time": None,
        "sys": sys,
    }
    radio = (
        firmware.Image(stand_ins)
        .module("platform.radio")
        .Radio(read_config(), SimpleNamespace(uptime_ms=int), log.Log())
    )
    errors = [OSError(116), OSError(116), OSError(116), OSError(-12394, "INTERNAL")]
    assert [radio.send(b"") or radio.restarts for _ in range(4)] == [0, 0, 1, 2]
