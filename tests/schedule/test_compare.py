import pytest
from dband import compare
from dband.compare import Trial
from dband.emulator import Settings
from dband.topology import generate
from schedule.networks import result, table

HIDDEN_PAIR = table("a-b a-c")


def searched_rate(motes, outcome_at):
    """Runs a study against a made-up network. Gives the rate found and the trials it took."""
    study = compare.study("best", Trial(generate.line(motes), Settings(), 120, 30), True)
    next(study)
    outcome, trials = {"formed": True, "formed_s": 10, "pace": 1}, []
    try:
        while True:
            trials.append(study.send(outcome))
            outcome = outcome_at(1 / trials[-1].settings.interval_s)
    except StopIteration as end:
        return end.value["max_rate_per_s"], trials


@pytest.mark.parametrize("limit", [0.3, 2, 6.4, 7, 25])
@pytest.mark.parametrize("symptom", [{"delivery": 0.98}, {"pace": 0.9}])
def test_the_rate_search_ends_just_below_the_limit(limit, symptom):
    fine = {"delivery": 1, "pace": 1}
    rate, trials = searched_rate(11, lambda rate: fine | symptom if rate > limit else fine)
    assert limit / 1.11 <= rate <= limit * 1.001
    assert len(trials) <= 9
    assert all(10 < trial.warm_up_s < 120 for trial in trials)


def test_the_rate_search_has_two_ends():
    assert searched_rate(2, lambda _: {"delivery": 1, "pace": 1})[0] == 100
    assert searched_rate(9, lambda _: {"delivery": None, "pace": 0})[0] is None


def trial_with_slots(b, c, interval_s):
    schedule = result(3, a=(None, 0), b=("a", b), c=("a", c))
    settings = Settings(schedule=schedule, interval_s=interval_s)
    return compare.run_trial(Trial(HIDDEN_PAIR, settings, 8, 10))


def test_only_what_follows_the_warm_up_counts():
    outcome = trial_with_slots(1, 2, interval_s=0.2)
    assert 2 * 7 / 0.2 <= outcome["generated"] <= 2 * 10 / 0.2
    assert outcome["delivery"] == 1
    assert outcome["pace"] == pytest.approx(1, abs=0.05)


def test_a_shared_slot_shows_as_collisions():
    clear, shared = trial_with_slots(1, 2, 0.05), trial_with_slots(1, 1, 0.05)
    assert shared["collisions"] >= shared["tree_collisions"] > 10 * clear["tree_collisions"]
    assert (clear["valid"], shared["valid"]) == (True, False)


def test_an_overload_falls_behind():
    schedule = result(300, a=(None, 0), b=("a", 1), c=("a", 2))
    trial = Trial(HIDDEN_PAIR, Settings(schedule=schedule, interval_s=0.05), 30, 10)
    assert 0 < compare.run_trial(trial)["pace"] < 0.7


def test_one_starved_mote_spoils_a_rate():
    star = table(" ".join(f"a-{leaf}" for leaf in "bcdefghijk") + " k-l")
    places = {leaf: ("a", slot) for slot, leaf in enumerate("bcdefghijk", 1)}
    schedule = result(40, a=(None, 0), l=("k", 11), **places)
    settings = Settings(schedule=schedule, interval_s=0.3)
    outcome = compare.run_trial(Trial(star, settings, 10, 40, 64, settling_s=20))
    assert outcome["received_per_s"] > 0.9 * 11 / 0.3
    assert not compare.is_sustained(outcome)
    assert outcome["pace"] < 0.9


def test_the_bound_follows_the_network_and_the_reading():
    def bound(topology, size, **settings):
        return compare.bound(Trial(topology, Settings(keyed=True, **settings), 1, 1, size))

    star, line = bound(HIDDEN_PAIR, 180, loss=0.1), bound(generate.line(3), 180, slot_ms=5)
    assert star.slots_per_s == pytest.approx(2 * 90)
    assert line.slots_per_s == pytest.approx(200 * 2 / 3)
    assert star.serial_per_s == line.serial_per_s == pytest.approx(45, abs=0.5)
    assert bound(HIDDEN_PAIR, 8).slots_per_s > 1600


def test_every_method_runs(dband, tmp_path):
    path = tmp_path / "net.edges"
    path.write_text("a b\nb c\nx y\n")
    told = dband("compare", path, "--no-rate", "--warm-up", 25, "--duration", 10, "--json")
    rows = told.json["methods"]
    assert (told.status, told.json["motes"], tuple(rows)) == (0, 3, compare.METHODS)
    assert told.json["bound"]["slots_per_s"] > told.json["bound"]["serial_per_s"] > 0
    assert "no usable path to the root: x, y" in told.err
    assert all(row["delivery"] == 1 and row["latency_ms"]["p50"] > 0 for row in rows.values())
    assert (rows["best"]["frame_slots"], rows["csma"]["frame_slots"]) == (3, None)


def test_sleep_shows_the_current(dband, tmp_path):
    path = tmp_path / "net.edges"
    path.write_text("a b\nb c\n")
    short = ("--sleep", "--interval", 20, "--warm-up", 60, "--jobs", 1)
    told = dband("compare", path, *short, "--only", "packed", "--only", "strict", "--json")
    assert told.status == 0
    assert all(0 < row["mean_ma"] < 20 for row in told.json["methods"].values())
    assert dband("compare", path, *short, "--only", "csma").status == 2


def test_a_network_that_does_not_form_is_a_failure(dband):
    told = dband(
        "compare", "line", "--only", "packed", "--loss", 1, "--warm-up", 1, "--duration", 10
    )
    assert told.status == 1
    assert "packed" in told.out
    assert "packed: the network did not form" in told.err


def test_there_must_be_readings_to_compare(dband, tmp_path):
    path = tmp_path / "one.edges"
    path.write_text("a\n")
    assert dband("compare", path).status == 2
    assert dband("compare", "line", "--interval", 100).status == 2
