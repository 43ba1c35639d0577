import networkx as nx
import pytest
from dband import firmware
from dband.emulator.core.driver import FAULTS as DRIVER_FAULTS
from dband.emulator.storm import run_storm
from dband.topology import generate
from emulator.scenes import Scene, all_arrived, is_whole


def grid_with(*faults, **settings):
    settings = {"loss": 0.1, "drift_ppm": 75, "interval_s": 2, "duration_s": 65, **settings}
    return Scene(generate.grid(3, 3), faults=faults, **settings)


@pytest.mark.parametrize("seed", range(1, 9))
def test_the_network_outlasts_a_storm(seed):
    assert run_storm(seed).failures == [], f"replay: dband storm --first {seed} --count 1"


@pytest.mark.parametrize(
    ("faults", "motes"),
    [
        (["kill:2@25"], 8),
        (["reboot:2@25"], 9),
        (["reboot:1@25"], 9),
        (["start:5@25"], 9),
        (["cut:1,2@25"], 9),
        (["jam@15+15"], 9),
        (["pause:2@25+1"], 9),
        (["kill:2@4"], 8),
        (["kill:5@5.3", "reboot:4@6.3"], 8),
    ],
)
def test_the_network_heals_and_accounts_for_every_reading(faults, motes):
    result = grid_with(*faults).play()
    assert is_whole(result, motes)
    assert all(fault["recovery_s"] < 15 for fault in result["faults"])
    assert result["account"]["unaccounted"] == result["traffic"]["duplicates"] == 0


@pytest.mark.parametrize("fault", DRIVER_FAULTS)
def test_a_mote_recovers_from_its_driver_and_says_why(fault):
    scene = grid_with(f"driver:2,{fault}@25")
    result = scene.play()
    assert is_whole(result, 9) and all_arrived(result)
    assert len(scene.said("error", "2")) == 1


def test_repair_leaves_the_rest_of_the_network_alone():
    scene = grid_with("kill:8@25", pack=False)
    scene.play()
    assert not any(scene.said("state", name, after_s=25) for name in "123")


def test_a_part_that_is_cut_off_goes_quiet_holds_its_readings_and_merges():
    scene = Scene(generate.line(5), faults=("cut:2,3@20", "mend:2,3@100"), duration_s=130)
    times_s = []
    address = scene.devices["4"].antenna.address
    scene.medium.taps.append(lambda us, sender, _: sender == address and times_s.append(us / 1e6))
    result = scene.play()
    assert sum(70 < time_s < 100 for time_s in times_s) <= 7
    assert is_whole(result, 5) and all_arrived(result)


def test_readings_that_die_with_a_mote_are_lost_in_its_name():
    result = Scene(generate.line(3), faults=("cut:2,3@15", "kill:3@45"), duration_s=50).play()
    assert result["account"]["lost"] == {"3": 3}


def test_a_flapping_link_never_starts_a_new_round():
    flaps = [
        f"{kind}:1,2@{20 + 12 * n + at}" for n in range(8) for kind, at in (("cut", 0), ("mend", 6))
    ]
    scene = grid_with(*flaps, duration_s=130)
    result = scene.play()
    assert len({record.number("round") for record in scene.said("state", "1", 15)}) == 1
    assert is_whole(result, 9) and all_arrived(result)


def test_the_frame_shrinks_again_when_motes_leave():
    kills = tuple(f"kill:{leaf}@90" for leaf in range(5, 9))
    scene = Scene(nx.star_graph(8), faults=kills, duration_s=260)
    scene.actions[89] = lambda: lengths.append(scene.mote("0").mac.slots)
    lengths = []
    assert (scene.play()["frame_slots"], lengths) == (5, [9])


def test_two_roots_are_named():
    scene = Scene(generate.line(4), duration_s=25)
    scene.configure("4", root=True)
    result = scene.play()
    assert "more than one mote is the root: 1, 4" in result["warnings"]
    assert {scene.said("rival")[0].number(key) for key in ("root", "other")} == {1, 4}


def test_two_motes_with_one_id_are_named():
    scene = Scene(nx.star_graph(3), duration_s=25)
    scene.configure("3", id=3)
    result = scene.play()
    assert "more than one mote has id 3: 2, 3" in result["warnings"]
    assert scene.said("twin", "0")[0].number("id") == 3


def test_passing_the_depth_limit_is_logged_and_stalls_nobody():
    deepest = firmware.load("limits").MAX_DEPTH
    scene = Scene(nx.path_graph(deepest + 2), duration_s=60)
    assert len(scene.play()["motes"]) == deepest + 1
    assert scene.said("limit", str(deepest + 1))[0].text("what") == "depth"


def test_passing_the_neighbour_limit_is_logged():
    scene = Scene(nx.star_graph(firmware.load("limits").MAX_NEIGHBORS + 3), duration_s=20)
    scene.play()
    assert scene.said("limit", "0")[0].text("what") == "neighbors"


def test_a_mote_that_keeps_crashing_resets_itself():
    scene = grid_with(*[f"driver:9,memory@{second}" for second in range(15, 27, 2)])
    assert is_whole(scene.play(), 9)
    assert [record.number("cause") for record in scene.said("boot", "9")] == [1, 2]


def test_ctrl_c_gets_through(tmp_path):
    (tmp_path / "app.py").write_text("def read(mote):\n    raise KeyboardInterrupt\n")
    with pytest.raises(KeyboardInterrupt):
        Scene(generate.line(2), app=tmp_path / "app.py").play()


@pytest.mark.parametrize("keyed", [False, True])
def test_a_mote_can_join_through_a_relay_whose_queue_is_full(keyed, tmp_path):
    (tmp_path / "app.py").write_text("def read(mote):\n    for _ in range(5): mote.send('abc')\n")
    settings = {"app": tmp_path / "app.py", "interval_s": 0.05, "faults": ("reboot:3@15",)}
    assert is_whole(Scene(generate.line(3), keyed=keyed, duration_s=30, **settings).play(), 3)


def test_a_mote_joins_a_contention_network_of_any_age():
    scene = Scene(generate.line(3), mac="csma", faults=("reboot:3@600",), duration_s=640)
    assert is_whole(scene.play(), 3)
