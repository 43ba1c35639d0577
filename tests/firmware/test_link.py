import random
from types import SimpleNamespace

import pytest
from dband import firmware
from firmware.pocket import AIR_US, MASK, read_config, running_chain

frames, clock, mac, auth = (
    firmware.load(f"link.{name}") for name in ("frames", "clock", "mac", "auth")
)
KEY = "00112233445566778899aabbccddeeff"


def drops(mote):
    receiver = mote.stack.receiver
    return {name: getattr(receiver, name) for name in ("foreign", "forged", "replayed")}


def dropped_as(mote, frame, address, now_us):
    before = drops(mote)
    mote.hear(frame, address, now_us)
    return [name for name, count in drops(mote).items() if count > before[name]]


@pytest.mark.parametrize(("delay_ms", "verdict"), [(2, []), (55, []), (65, ["replayed"])])
def test_a_frame_that_was_missed_is_refused_once_it_is_60_ms_old(delay_ms, verdict):
    chain = running_chain(2, key=KEY)
    frame = chain.intercept(1)
    assert dropped_as(chain[2], frame, chain[1].address, chain.now_us + 1000 * delay_ms) == verdict


def test_a_frame_is_believed_only_once():
    chain = running_chain(2)
    arguments = chain[2], chain.intercept(1), chain[1].address, chain.now_us + AIR_US
    assert (dropped_as(*arguments), dropped_as(*arguments)) == ([], ["replayed"])


def test_the_signature_covers_the_senders_address():
    chain = running_chain(2, key=KEY)
    frame, now_us = chain.intercept(1), chain.now_us + AIR_US
    assert dropped_as(chain[2], frame, b"\x02other", now_us) == ["forged"]
    assert dropped_as(chain[2], frame, chain[1].address, now_us) == []


def test_the_signature_is_hmac_sha256():
    import hmac

    key, address, frame = bytes(range(16)), b"abcdef", bytearray(b"frame")
    expected = hmac.digest(key, address + frame, "sha256")[:8]
    assert auth.Auth(key, 1, 0).signature(address, frame) == expected


def test_a_signed_frame_means_nothing_to_a_mote_without_the_key():
    keyed, plain = running_chain(2, key=KEY), running_chain(2)
    assert dropped_as(plain[2], keyed.intercept(1), keyed[1].address, plain.now_us) == ["foreign"]


def test_a_frame_of_another_network_is_foreign():
    ours, theirs = running_chain(2), running_chain(2, network=2)
    assert dropped_as(ours[2], theirs.intercept(1), theirs[1].address, ours.now_us) == ["foreign"]


def test_a_known_id_at_another_address_is_a_twin():
    chain = running_chain(2)
    chain[2].hear(chain.intercept(1), b"\x02other", chain.now_us + AIR_US)
    assert "twin id=1" in chain[2].log.take(1000)
    assert chain[2].stack.neighbors.by_id[1].address == chain[1].address


@pytest.mark.parametrize(
    ("tag", "seq", "proves"),
    [(7, 1000, True), (7, 937, True), (7, 936, False), (7, 1001, False), (8, 1000, False)],
)
def test_only_an_echo_of_a_recent_frame_of_this_boot_is_a_proof(tag, seq, proves):
    mine, theirs = auth.Auth(bytes(16), 1, 7), auth.Auth(bytes(16), 2, 0)
    theirs.echo(SimpleNamespace(id=1, tag=tag, seq=seq), False)
    frame = bytearray(frames.HEADER_BYTES) + frames.section(frames.PROOFS, theirs.write_proofs(99))
    assert mine.proves(2, frame, len(frame), 1000) == proves
    mine.trust(2, 1000)
    assert not mine.proves(2, frame, len(frame), 1000)


def slotted(slot, **settings):
    timing = mac.Mac(read_config(**settings), clock.RootClock())
    timing.use_frame(4, 1_000_000)
    timing.use_slot(slot)
    return timing


@pytest.mark.parametrize(("slot", "start_us"), [(0, 0), (2, 20_000), (mac.NO_SLOT, 40_000)])
def test_turns_keep_a_guard_at_both_ends_of_the_slot(slot, start_us):
    random.seed(1)
    timing = slotted(slot)
    turns_us = [ready + timing.wait_us(ready, 0) for ready in range(1_000_000, 1_500_000, 97)]
    into_slot_us = [turn_us % 50_000 - start_us for turn_us in turns_us]
    assert 200 <= min(into_slot_us) < 250
    assert 5150 < max(into_slot_us) <= 5200


def test_on_a_desk_a_turn_is_at_the_start_of_the_slot():
    assert slotted(2, neighbors=[5]).wait_us(1_000_000, 0) == 20_200


@pytest.mark.parametrize(
    ("into_slot_us", "may_send"), [(-100, False), (0, True), (5400, True), (5500, False)]
)
def test_a_send_is_allowed_only_within_the_guards(into_slot_us, may_send):
    assert (slotted(2).slack_us(1_020_000 + into_slot_us) >= 0) == may_send


def test_slots_stay_where_they_are_when_the_origin_is_renewed():
    timing, now_us = slotted(2, neighbors=[5]), 1_000_000
    for _ in range(30):
        now_us += 100_000_000
        timing.renew_origin(now_us & MASK)
        assert timing.wait_us(now_us & MASK, 0) == 20_200


def test_no_frame_is_made_for_a_turn_outside_the_slot():
    chain = running_chain(2)
    chain.intercept(2)
    stack, in_slot_us = chain[2].stack, chain.now_us
    later_us = in_slot_us + 200 * stack.mac.frame_us
    assert stack.prepare(later_us // 1000 & MASK, later_us + 10_000 & MASK) is None
    assert stack.prepare(later_us // 1000 & MASK, later_us & MASK) is not None


@pytest.mark.parametrize("drift_ppm", [-150, 0, 150])
def test_the_clock_learns_drift_from_millisecond_stamps_and_ignores_late_frames(drift_ppm):
    rng, follower = random.Random(1), clock.Clock()
    lag_us = frames.NO_LAG

    def local_us(true_us):
        return int(true_us * (1 + drift_ppm / 1e6)) + 2**30 - 60_000_000

    for seq in range(100):
        planned_us = seq * 2_000_000 + rng.randrange(100_000)
        delay_us = 40_000 if seq % 10 == 5 else rng.randint(1800, 3000)
        stamp_ms = local_us(planned_us + delay_us) // 1000
        follower.observe(1, seq, (planned_us, lag_us, 0, 0), 100, stamp_ms)
        lag_us = delay_us if delay_us < 10_000 else frames.NO_LAG
    later_us = planned_us + 10_000_000
    assert abs(follower.network_us(local_us(later_us) % 2**30) - later_us) < 200


@pytest.mark.parametrize(("doubted", "frames_needed"), [(False, 3), (True, 1)])
def test_the_clock_follows_a_jump_after_three_samples_or_at_once_if_in_doubt(
    doubted, frames_needed
):
    follower, errors_us = clock.Clock(), []
    for seq in range(20):
        jump_us = 30_000 * (seq >= 10)
        if seq == 10 and doubted:
            follower.doubt(50_000)
        planned_us = seq * 100_000
        follower.observe(0, seq, (planned_us + jump_us, frames.NO_LAG, 0, 0), 0, seq * 100 + 1)
        errors_us.append(abs(follower.network_us(planned_us) - planned_us - jump_us))
    assert [error_us > 1000 for error_us in errors_us].count(True) == frames_needed - 1


def test_long_time_counts_on_through_a_wrap():
    assert clock.long_seconds(5 * 1024 + 1020, 3 << 20, 0) == 6 * 1024 + 3
    assert clock.long_seconds(6 * 1024 + 3, 1020 << 20, 64) == 5 * 1024 + 1020
