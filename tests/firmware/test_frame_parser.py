"""Whatever a mote hears, in whatever phase, it carries on. benchmarks/fuzz.py goes deeper."""

import sys
from pathlib import Path

from dband import firmware
from dband.runs import lines
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st

sys.path.append(str(Path(__file__).parents[2] / "benchmarks"))
from harness.specimens import Revived, Step, freeze, specimens

wire, orders, limits = map(firmware.load, ("link.frames", "schedule.orders", "limits"))
BYTES = st.sampled_from([0, 1, 0x7F, 0x80, 0xFF]) | st.integers(0, 255)
EDITS = st.lists(st.tuples(st.integers(0, 249), BYTES), max_size=4)
# The first example waits for the emulated run that the specimens come from.
examples = settings(max_examples=200, suppress_health_check=[HealthCheck.too_slow])


def motes(keyed=False):
    return st.integers(0, 999).map(lambda n: specimens(keyed)[n % len(specimens(keyed))])


def edited(frame, edits):
    frame = bytearray(frame)
    for at, byte in edits:
        frame[at % len(frame)] = byte
    return bytes(frame)


def drops(mote):
    receiver = mote.stack.receiver
    return receiver.foreign + receiver.forged + receiver.replayed


def assert_counted_and_dropped(mote, frame, address):
    def state():
        receiver = mote.stack.receiver
        receiver.foreign = receiver.forged = receiver.replayed = 0
        return freeze(mote.stack)

    mote.hear(b"", address)  # sets the mote's time
    before = state()
    mote.hear(frame, address)
    assert drops(mote) == 1
    assert state() == before


def assert_output_is_well_formed(mote):
    assert all(wire.HEADER_BYTES <= len(frame) <= wire.FRAME_BYTES for frame in mote.sent)
    assert all(lines.parse(line.encode()) for line in mote.printed.splitlines())


def test_the_specimens_cover_every_phase_and_believe_real_frames():
    for keyed in (False, True):
        phases = {specimen.name.split()[1] for specimen in specimens(keyed)}
        assert phases >= {"phase=search", "phase=tree", "phase=color", "phase=run"}
        for specimen in specimens(keyed):
            mote = Revived(specimen)
            before = drops(mote)
            mote.live([specimen.next_frames[0]._replace(turns=3)])
            assert drops(mote) == before
            assert mote.sent


@examples
@given(motes(), st.data())
def test_damaged_frames_raise_nothing(specimen, data):
    mote = Revived(specimen)
    for frame, address, *_ in specimen.next_frames:
        frame = edited(frame, data.draw(EDITS))[: data.draw(st.just(250) | st.integers(0, 250))]
        mote.live([Step(frame, address, data.draw(st.sampled_from([1, 100, 20_000])))])
    assert_output_is_well_formed(mote)


@examples
@given(motes(), st.lists(st.tuples(st.integers(0, 16), st.binary(max_size=50)), max_size=4))
def test_any_sections_after_a_real_header_raise_nothing(specimen, sections):
    mote = Revived(specimen)
    body = b"".join(wire.section(kind, content) for kind, content in sections)
    mote.live(
        step._replace(frame=step.frame[: wire.HEADER_BYTES] + body) for step in specimen.next_frames
    )
    assert_output_is_well_formed(mote)


@examples
@given(motes(), st.binary(max_size=300))
def test_other_traffic_is_counted_and_changes_nothing(specimen, frame):
    assume(frame[:2] != specimen.next_frames[0].frame[:2])
    assert_counted_and_dropped(Revived(specimen), frame, specimen.next_frames[0].address)


@examples
@given(motes(keyed=True), st.integers(0, 250 * 8))
def test_with_a_key_one_wrong_bit_changes_nothing(specimen, bit):
    frame, address, *_ = specimen.next_frames[0]
    forged = edited(frame, [(bit // 8, frame[bit // 8 % len(frame)] ^ 1 << bit % 8)])
    assert_counted_and_dropped(Revived(specimen), forged, address)


def test_with_a_key_a_replayed_frame_changes_nothing():
    running = [specimen for specimen in specimens(True) if "phase=run" in specimen.name]
    assert running
    for specimen in running:
        mote = Revived(specimen)
        frame, address, *_ = specimen.next_frames[0]
        mote.hear(frame, address)
        assert_counted_and_dropped(mote, frame, address)


def test_a_child_that_reports_an_absurd_depth_gap_gets_a_possible_order():
    [root] = [x for x in specimens() if x.name == f"1 phase=tree order={orders.FREEZE}"]
    mote = Revived(root)
    scheduler = mote.stack.scheduler
    report = orders.Report(scheduler.orders.step, size=2, stuck=0, turns=0, maximum=0xFFFF, spine=0)
    for neighbor in mote.stack.neighbors.by_id.values():
        scheduler.read_orders(neighbor, bytearray(scheduler.orders.write(report)), wire.FORMING)
    mote.take_turn()
    assert (scheduler.orders.order, scheduler.orders.argument) == (
        orders.COLOR,
        limits.MAX_DEPTH + 2,
    )


def test_a_number_beyond_the_small_integers_is_counted_and_changes_nothing():
    for specimen in specimens():
        frame, address, *_ = specimen.next_frames[0]
        for top_byte_at in (15, 19, 23):  # of seq, root_seq and time
            damaged = edited(frame, [(top_byte_at, 0x40)])
            assert_counted_and_dropped(Revived(specimen), damaged, address)
