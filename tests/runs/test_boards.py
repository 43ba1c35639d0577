import pytest
from dband.runs.lines import compose
from hypothesis import given
from hypothesis import strategies as st
from runs.scripted import Script, chain


def bench(names="abc"):
    return Script(chain(names), source="boards", known=False).form()


def problems(result, name):
    return {each["kind"]: each for each in result["problems"][name]}


def test_names_ids_and_root_are_learnt_from_the_lines():
    script = Script(chain("abc"), source="boards", known=False)
    script.recorder.line(0, script.ports["b"], b"Brownout detector was triggered")
    result = script.form().finish(30)
    assert result["root"] == "a" and result["motes"]["c"]["parent"] == "b" and result["valid"]
    assert list(result["problems"]) == ["b"]
    assert "no list of links" in result["warnings"][0]
    assert script.recorder.motes["c"].parent == "b"


@pytest.mark.parametrize("detector", [b"", b"Brownout detector was triggered"])
def test_a_brownout_counts_once_whether_or_not_the_detector_speaks(detector):
    script = Script(chain("ab"), source="boards").form()
    for time_s in (10, 20):
        for line in (detector, b"rst:0xf (BROWNOUT_RST),boot:0xc (SPI_FAST_FLASH_BOOT)"):
            script.recorder.line(time_s, "b", line)
    assert problems(script.finish(30), "b")["brownout"]["count"] == 2


def test_without_a_topology_the_reported_links_judge():
    script = bench("abcd")
    for name, heard in zip("abcd", ("2:100", "1:95,3:99", "2:97,4:90", "3:100,2:90"), strict=True):
        script.say(10, name, "links", heard=heard)
    assert script.recorder.snapshot().healthy
    script.say(10.1, "b", "links", heard="4:85")
    assert script.recorder.measured_topology().links["d", "b"] == 0.85
    result = script.finish(30)
    assert result["conflicts"] == [{"sender": "a", "receiver": "b", "interferer": "d", "slot": 0}]


def test_a_board_is_known_again_on_another_port():
    script = bench()
    script.event(10, "unplugged", [script.ports["c"]])
    assert script.recorder.motes["c"].phase == "off"
    script.ports["c"] = "/dev/tty9"
    script.recorder.line(11, "/dev/tty9", b"ets Jul 29 2019")
    script.boot(12, "c", tag=9)
    script.place(15, "c")
    result = script.finish(30)
    assert list(result["motes"]) == list(script.recorder.motes) == ["a", "b", "c"]
    assert set(problems(result, "c")) == {"unplugged", "reboot"}


def test_tracebacks_are_reported_but_not_ctrl_c():
    script = bench()
    for last in (b"KeyboardInterrupt: ", b"MemoryError: full"):
        for raw in (b"Traceback (most recent call last):", b'  File "main.py", line 3', last):
            script.recorder.line(10, script.ports["b"], raw)
    [problem] = script.finish(30)["problems"]["b"]
    assert problem["text"] == 'MemoryError: full (File "main.py", line 3)'


def test_a_reboot_loop_is_seen_even_if_the_firmware_never_starts():
    script = bench()
    for time_s in (10, 11, 12):
        script.recorder.line(time_s, script.ports["b"], b"rst:0xc (SW_CPU_RESET),boot:0x13")
    assert set(problems(script.finish(30), "b")) == {"reboot_loop"}


def test_lost_and_garbled_lines_are_counted():
    script = bench()
    script.recorder.line(10, script.ports["b"], b"db1 2 2 10000 sent tag=7 n=0*00000000")
    script.printed["b"] += 3
    script.sent(11, "b", 3)
    found = problems(script.finish(30), "b")
    assert (found["lost_lines"]["count"], found["garbled_lines"]["count"]) == (3, 1)


def test_a_mote_goes_deaf():
    script = bench()
    for time_s, rx in ((30, 80), (60, 80), (90, 80)):
        script.say(time_s, "b", "stats", tx=time_s, rx=rx)
        script.say(time_s, "c", "stats", tx=time_s, rx=time_s)
    result = script.finish(100)
    assert list(result["problems"]) == ["b"] and "deaf" in problems(result, "b")


def test_two_roots_and_twins_are_named():
    script = bench()
    script.boot(10, "b", root=1, tag=8)
    script.ids["c"] = 2
    script.boot(10, "c", tag=8)
    script.say(11, "a", "rival", root=1, other=9)
    result = script.finish(30)
    assert "more than one mote is the root: a, b" in result["warnings"]
    assert "more than one mote has id 2: b, c" in result["warnings"]
    assert "a and #9" in problems(result, "a")["rival"]["text"]


def test_endless_different_errors_take_bounded_room():
    script = bench()
    for n in range(200):
        script.say(10, "b", "error", where="app", text=f"ValueError: {n}")
    script.say(11, "b", "limit", what="neighbors", max=128)
    found = script.finish(30)["problems"]["b"]
    assert len(found) < 25 and sum(each["count"] for each in found) == 201
    assert found[-1]["kind"] == "limit"


EVENTS = "boot hello state state state wait links sent refused got stats error twin rival"
KEYS = "name address root mac tag phase round edition parent depth slot frame d for heard from n rx"
EVENTS += " relayed relayed relayed held held batch caught_up units"
KEYS += " beat type age offered refused origin origin_tag serial event was ago utc part parts"
VALUES = ["got", "relayed", "state", "stats", "boot", "links", "literal", 10**17]
VALUES += [0, 1, 2, 3, None, "run", "a", "b", "csma", "1:90,2:90", ""]
USUAL = {"origin": 4, "origin_tag": 1, "serial": 0, "event": "stats", "was": "got", "offered": 2}
USUAL |= {"from": 4, "tag": 1, "n": 0}
record = st.builds(
    compose,
    st.integers(1, 3),
    st.just(0),
    st.just(0),
    st.sampled_from(EVENTS.split()),
    st.dictionaries(st.sampled_from(KEYS.split()), st.sampled_from(VALUES), max_size=5).map(
        lambda fields: USUAL | fields
    ),
)


@given(st.booleans(), st.lists(st.tuples(st.sampled_from("abc"), record), max_size=12))
def test_no_sequence_of_records_upsets_the_account(known, lines):
    script = Script(chain("abc"), source="boards", known=known).form()
    script.event(6, "jam")
    for time_s, (name, raw) in enumerate(lines, 10):
        script.recorder.line(time_s, script.ports[name], raw)
    result = script.finish(30)
    assert result["account"]["unaccounted"] >= 0
    assert 0 <= result["traffic"]["delivered"] <= result["traffic"]["generated"]
