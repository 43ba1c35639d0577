import pytest
from runs.scripted import Script, chain

WEAK = {("c", "x"): 0.5, ("x", "c"): 0.5}


def with_outsider(links):
    topology = chain("abc", links)
    script = Script(type(topology)("t", (*topology.motes, "x"), topology.links))
    for name in "abcx":
        script.boot(0.5, name)
    for name in "abc":
        script.place(5, name)
    return script


def test_a_formed_chain():
    result = Script(chain("abcd")).form().finish(30)
    assert result["motes"]["d"] == {"parent": "c", "depth": 3, "color": 3, "slot": 0}
    assert result["formed"] and result["valid"]
    expected = {"root": "a", "frame_slots": 3, "formed_s": 5.3, "d": 3, "h": 4, "strict_floor": 3}
    assert {key: result[key] for key in expected} == expected
    assert not (result["warnings"] or result["problems"] or result["waiting"])


def test_a_conflict_is_named():
    script = Script(chain("abc")).form()
    script.place(6, "c", slot=0)
    result = script.finish(30)
    assert result["formed"] and not result["valid"]
    assert {"sender": "a", "receiver": "b", "interferer": "c", "slot": 0} in result["conflicts"]


def test_a_weak_interferer_is_listed_but_no_failure():
    result = Script(chain("abcd", {("d", "b"): 0.4})).form().finish(30)
    assert result["valid"]
    assert [each["interferer"] for each in result["weak_conflicts"]] == ["d"]


def test_a_mote_without_a_slot_says_what_it_waits_for():
    script = Script(chain("abc"))
    script.place(1, "a")
    script.place(1, "b", phase="color", slot=None)
    script.say(2, "b", "wait", **{"what": "colors", "for": "3"})
    result = script.finish(30)
    assert not result["formed"] and result["formed_s"] is None
    assert result["waiting"]["b"] == {"phase": "color", "what": "colors", "for": ["c"]}
    assert result["waiting"]["c"]["what"] == "boot"


@pytest.mark.parametrize(("links", "cause"), [({}, "no radio path"), (WEAK, "only weak links")])
def test_a_mote_out_of_reach_is_a_warning(links, cause):
    result = with_outsider(links).finish(30)
    assert result["formed"] and result["valid"]
    [warning] = result["warnings"]
    assert cause in warning and warning.endswith(": x")


def test_a_weak_tree_link_may_carry_a_mote():
    script = with_outsider(WEAK)
    script.place(9, "x")
    result = script.finish(30)
    assert result["valid"] and result["motes"]["x"]["parent"] == "c" and result["formed_s"] == 9


def test_motes_behind_a_dead_relay_have_no_slot_whatever_they_think():
    script = Script(chain("abcd")).form()
    script.event(29, "kill", ["c"])
    result = script.finish(30)
    assert list(result["motes"]) == ["a", "b"] and result["valid"] and result["formed"]


def test_a_dead_root_is_a_failure():
    script = Script(chain("ab")).form()
    script.event(20, "kill", ["a"])
    result = script.finish(30)
    assert not result["formed"] and not result["valid"] and result["motes"] == {}
    assert result["faults"][0]["recovery_s"] is None


@pytest.mark.parametrize(
    ("reporters", "end_s", "frame_slots", "formed"),
    [("ab", 22, 3, True), ("abc", 22, 4, True), ("ab", 23.5, 4, False)],
)
def test_a_run_that_ends_during_a_change_of_edition(reporters, end_s, frame_slots, formed):
    script = Script(chain("abc")).form()
    for index, name in enumerate(reporters):
        script.place(20 + index / 10, name, edition=1, frame=4, slot=3 - index)
    result = script.finish(end_s)
    assert (result["frame_slots"], result["formed"], result["valid"]) == (frame_slots, formed, True)


def test_editions_that_overlap_give_the_last_that_all_had():
    script = Script(chain("abc")).form()
    for name, edition in (("a", 1), ("b", 1), ("a", 2), ("c", 1)):
        script.place(20, name, edition=edition, frame=3 + edition)
    result = script.finish(21)
    assert result["frame_slots"] == 4 and result["formed"]


def test_recovery_is_not_broken_by_a_change_of_edition():
    script = Script(chain("abc")).form()
    script.event(20, "reboot", ["c"])
    script.boot(20.5, "c", tag=8)
    script.place(24, "c", joined=1)
    for index, name in enumerate("abc"):
        script.place(30 + index / 5, name, edition=1, frame=4, slot=index + 1)
    result = script.finish(40)
    assert result["faults"] == [{"kind": "reboot", "motes": ["c"], "time_s": 20, "recovery_s": 4}]
    assert result["problems"] == {}


@pytest.mark.parametrize(("relapse_s", "recovery_s"), [(32, 4), (200, 0)])
def test_recovery_counts_from_the_end_of_a_fault_and_must_hold(relapse_s, recovery_s):
    script = Script(chain("abc")).form()
    script.event(20, "jam", duration_s=10)
    script.place(relapse_s, "c", phase="search")
    script.place(relapse_s + 2, "c")
    assert script.finish(300)["faults"][0]["recovery_s"] == recovery_s


def test_a_harmless_fault_costs_no_time_though_a_line_ran_ahead_of_it():
    script = Script(chain("abc")).form()
    script.sent(20.009, "b", 0)
    script.event(20, "kill", ["c"])
    assert script.finish(30)["faults"][0]["recovery_s"] == 0


def test_each_fault_has_its_own_recovery():
    script = Script(chain("abc", {("a", "c"): 1.0, ("c", "a"): 1.0})).form()
    script.event(10, "cut", ["c", "b"])
    script.place(13, "c", parent=1, depth=1)
    script.event(20, "mend", ["b", "c"])
    script.event(30, "reboot", ["b"])
    script.event(31, "reboot", ["c"])
    script.place(33, "b")
    script.place(36, "c")
    script.event(39, "jam", duration_s=5)
    assert [fault["recovery_s"] for fault in script.finish(40)["faults"]] == [3, 0, 6, 5, None]


def test_a_mote_that_is_off_is_not_missed():
    script = Script(chain("abc"))
    script.event(0, "off", ["c"])
    script.place(5, "a")
    script.place(5, "b")
    result = script.finish(30)
    assert result["formed"] and result["faults"] == result["warnings"] == []


def test_csma_needs_only_a_tree():
    script = Script(chain("ab"))
    for name in "ab":
        script.boot(1, name, mac="csma")
        script.place(2, name, slot=None, color=None, frame=None, d=None)
    result = script.finish(30)
    assert result["valid"] and result["formed"] and result["frame_slots"] is None
