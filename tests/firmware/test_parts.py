import io
import json
import random
import statistics
from types import SimpleNamespace

import pytest
from dband import firmware
from dband.runs import lines
from hypothesis import given
from hypothesis import strategies as st

ticks, log, wire, clock = map(
    firmware.load, ("platform.ticks", "platform.log", "link.frames", "link.clock")
)
uplink, outbox, sink, neighbors = map(
    firmware.load, ("transport.uplink", "transport.outbox", "transport.sink", "routing.neighbors")
)
TIMES = st.integers(0, 2**30 - 1)


@given(TIMES, st.integers(-(2**29), 2**29 - 1))
def test_ticks_wrap(time, delta):
    assert ticks.add(time, delta) == (time + delta) % 2**30
    assert ticks.diff(ticks.add(time, delta), time) == delta
    assert bool(ticks.before(ticks.add(time, delta), time)) == (delta < 0)


@given(st.binary(max_size=64), st.integers(1, 120))
def test_any_bytes_survive_the_serial_line_in_any_pieces(data, room):
    queue = log.Log()
    queue.add("down data=" + log.escape(data))
    printed = ""
    while queue.size:
        printed += queue.take(room)
    assert lines.parse(printed.rstrip("\n").encode()).data("data") == data


def test_a_full_log_counts_what_it_drops():
    queue = log.Log()
    taken = sum(queue.add("app text=" + "x" * 50) for _ in range(200))
    assert queue.dropped == 200 - taken > 100


@given(st.lists(st.integers(0, 30)))
def test_the_root_prints_each_reading_once_in_any_order(numbers):
    root = sink.Sink(log.Log(), lambda origin, payload: delivered.append(int(payload)))
    delivered = []
    source = uplink.Uplink(7, root.store)
    for number in numbers:
        source.number = number
        source.offer(b"%d" % number)
    assert delivered == list(dict.fromkeys(numbers))


@given(st.integers(0, 1000))
def test_a_link_moves_every_record_once_whatever_is_lost(seed):
    rng = random.Random(seed)
    queue, arrived = outbox.Outbox(), []
    child, neighbor = uplink.Uplink(2, queue.store), SimpleNamespace(id=2, outbound=90)
    parent = uplink.Uplink(
        1, lambda record, _: rng.random() < 0.8 and not arrived.append(bytes(record[8:]))
    )
    offered = [rng.randbytes(rng.randint(0, 30)) for _ in range(40)]
    assert all(child.offer(payload) for payload in offered)
    while queue.count:
        body = queue.write_data(rng.randint(0, 200), rng.random() < 0.8)
        if rng.random() < 0.5:
            parent.read_data(neighbor, bytearray(body))
        acks = parent.write_acks()
        if acks and rng.random() < 0.5:
            queue.acknowledge(int.from_bytes(acks[2:], "little"))
    assert arrived == offered


@pytest.mark.parametrize("percent", [3, 30, 60, 100])
def test_link_quality_follows_the_share_of_frames_heard(percent):
    rng, neighbor = random.Random(1), neighbors.Neighbor(2, b"", 0, 0, 0)
    missed, estimates = 0, []
    for _ in range(20_000):
        if rng.randrange(100) >= percent:
            missed += 1
            continue
        neighbor.count_frame(missed, False, False)
        missed = 0
        estimates.append(neighbor.quality())
    assert statistics.median(estimates) == pytest.approx(percent, abs=3)
    assert neighbor.interferes == (percent > 20)


def test_a_neighbour_fits_the_heap_blocks_that_the_figures_count_on():
    neighbor = neighbors.Neighbor(2, b"", 0, 0, 0)
    assert len(vars(neighbor)) <= 12


@pytest.mark.parametrize("drift_ppm", [-150, 0, 150])
def test_the_clock_learns_drift_from_millisecond_stamps_and_ignores_late_frames(drift_ppm):
    rng, follower = random.Random(1), clock.Clock()
    lag_us = wire.NO_LAG

    def local_us(true_us):
        return int(true_us * (1 + drift_ppm / 1e6)) + 2**30 - 60_000_000

    for seq in range(100):
        planned_us = seq * 2_000_000 + rng.randrange(100_000)
        delay_us = 40_000 if seq % 10 == 5 else rng.randint(1800, 3000)
        stamp_ms = local_us(planned_us + delay_us) // 1000
        follower.observe(1, seq, (planned_us, lag_us, 0, 0), 100, stamp_ms)
        lag_us = delay_us if delay_us < 10_000 else wire.NO_LAG
    later_us = planned_us + 10_000_000
    assert abs(follower.network_us(local_us(later_us) % 2**30) - later_us) < 200


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format": 2}, "format"),
        ({"id": 0}, "id must be"),
        ({"channel": 14}, "channel"),
        ({"key": "abcd"}, "32 hex digits"),
        ({"mac": "aloha"}, "tdma or csma"),
        ({"schedule": {"frame_slots": 3, "slot": 3}}, "slot must be"),
    ],
)
def test_a_wrong_configuration_names_the_setting(change, cause):
    text = json.dumps({"format": 1, "id": 1, **change})
    config = firmware.Image(open=lambda name: io.StringIO(text)).module("platform.config")
    with pytest.raises(ValueError, match=cause):
        config.read_config()


def test_printing_rests_after_a_usb_port_that_nobody_reads_has_blocked():
    now = SimpleNamespace(us=0, write_us=0)

    def write(text):
        now.us += now.write_us

    stand_ins = {
        "espnow": SimpleNamespace(MAX_DATA_LEN=250),
        "machine": SimpleNamespace(reset=None),
        "network": None,
        "select": SimpleNamespace(POLLIN=1, poll=lambda: SimpleNamespace(register=lambda *_: None)),
        "sys": SimpleNamespace(stdin=None, stdout=SimpleNamespace(write=write)),
        "time": SimpleNamespace(
            ticks_us=lambda: now.us, ticks_ms=lambda: now.us // 1000, sleep_us=None
        ),
    }
    board = firmware.Image(stand_ins).module("platform.board").Board()
    board.print("read\n")
    assert board.serial_room(board.now_ms() + 100) == 120
    now.write_us = 500_000
    board.print("unread\n")
    assert board.serial_room(board.now_ms() + 19_000) == 0
    assert board.serial_room(board.now_ms() + 21_000) == 120
