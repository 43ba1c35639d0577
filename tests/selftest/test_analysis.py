"""Samples drawn from known figures must give those figures back."""

import random

import pytest
from dband.boards.errors import BoardError
from dband.emulator.profile import Profile, read_profile
from dband.selftest import outcome
from dband.selftest.analysis import sleep_errors_ppm
from dband.selftest.samples import Samples

PERIOD = 1 << 30


def boards_with(rates_ppm, delay_us=(300, 900), tail_share=0.0, loss=0.0, frames=1500):
    """A chain whose ticks_us, and the last board's ticks_ms too, wrap during the test."""
    draw = random.Random(1)
    boards = [
        Samples(f"port{n}", f"m{n}", gc_pause_us=1000 * (n + 1)) for n in range(len(rates_ppm))
    ]
    starts_us = [PERIOD - 5e6] * (len(boards) - 1) + [1000 * PERIOD - 9e6]

    def clock_us(index, true_us):
        return int(starts_us[index] + true_us * (1 + rates_ppm[index] / 1e6))

    for number in range(frames):
        for sender, board in enumerate(boards):
            delay = 20_000 if draw.random() < tail_share else draw.uniform(*delay_us)
            access_us, completion_us = 50 + 20 * draw.randrange(32), draw.uniform(0, 200)
            end_us = 20_000 * number + draw.uniform(0, 20_000)
            took_us = int(delay + access_us + 2536 + completion_us)
            board.sends.append((took_us, clock_us(sender, end_us + completion_us) % PERIOD))
            for receiver in (sender - 1, sender + 1):
                if 0 <= receiver < len(boards) and draw.random() >= loss:
                    stamp_ms = clock_us(receiver, end_us) // 1000 % PERIOD
                    boards[receiver].arrivals.append((sender, number, stamp_ms))
    return boards


def test_delay_tail_loss_and_drift_are_recovered():
    result = outcome.summarize(boards_with([30, -10, -50], (500, 1500), 0.03, 0.2))
    profile = result["profile"]
    assert profile["send_delay_min_us"] == pytest.approx(500, abs=40)
    assert profile["send_delay_max_us"] == pytest.approx(1500, abs=40)
    assert profile["send_tail_share"] == pytest.approx(0.03, abs=0.01)
    assert profile["send_tail_max_us"] == pytest.approx(20_000, abs=500)
    assert profile["loss"] == pytest.approx(0.2, abs=0.02)
    assert profile["drift_ppm"] == pytest.approx(40, abs=2)
    assert [board["drift_ppm"] for board in result["boards"]] == pytest.approx([40, 0, -40], abs=2)
    assert profile["gc_pause_us"] == 3000


def test_a_short_test_does_not_pass_noise_off_as_drift():
    result = outcome.summarize(boards_with([0, 0], frames=40))
    assert "drift_ppm" not in result["profile"]
    assert "too short" in result["warnings"][0]


def test_the_slot_grows_with_a_slow_driver_and_with_a_slow_interpreter():
    def slot_ms(boards):
        return outcome.summarize(boards)["slot_ms"]

    usual = boards_with([0, 0])
    assert slot_ms(usual) == 10
    assert slot_ms(boards_with([0, 0], (4300, 4900))) == 14
    usual[1].costs_us = {"handle": [15_000] * 9, "handle_packing": [16_000] * 9}
    assert slot_ms(usual) == 17


def test_the_profile_loads_and_marks_what_was_only_scaled(tmp_path):
    boards = boards_with([0, 0])
    boards[0].costs_us = {"handle": [2 * Profile.handle_us] * 19 + [99_000]}
    boards[1].costs_us = {"handle": [10] * 20}
    path = tmp_path / "profile.toml"
    path.write_text("format = 1\nloss = 0.5\n")
    earlier = outcome.write_profile(path, outcome.summarize(boards))
    profile = read_profile(path)
    assert profile.handle_us == 2 * Profile.handle_us
    assert profile.handle_packing_us == 2 * Profile.handle_packing_us
    assert profile.compose_us == Profile.compose_us
    assert path.read_text().count("scaled, not measured") == 2
    assert read_profile(earlier).loss == 0.5


def test_a_board_that_fails_midway_is_left_out():
    boards = boards_with([0, 0, 0], loss=0.1)
    boards[2].error, boards[2].sends = BoardError("silent", "it stopped answering"), []
    result = outcome.summarize(boards)
    assert not outcome.succeeded(result)
    assert result["warnings"] == ["m2: it stopped answering"]
    assert result["profile"]["loss"] == pytest.approx(0.1, abs=0.02)


def test_a_sleep_clock_is_measured_by_a_listener_across_a_wrap_of_ticks():
    sleeper, listener = Samples("a", "a"), Samples("b", "b")
    for number in range(40):
        has_slept = number >= 20
        true_us = 7321 * number + 1_500_000 * has_slept
        sleeper.nap_sends.append((3000, (true_us - 900_000 + 4500 * has_slept) % 2**30))
        listener.nap_arrivals.append((0, number, (true_us // 1000 - 700) % 2**30))
    assert sleep_errors_ppm([sleeper, listener]) == {0: pytest.approx(3000, abs=200)}
