"""The page, in a real headless browser."""

import itertools
import json
from xml.etree import ElementTree

import pytest
from dband.schedule import make_schedule
from dband.topology import generate
from report.pages import HOSTILE
from runs.scripted import Script, chain


@pytest.fixture
def healed(tmp_path):
    """A chain a-b-c-d-e with a leaf f, which hears both users of slot 1. Mote e reboots."""
    leaf = {pair: 0.9 for end in "be" for pair in (("f", end), (end, "f"))}
    topology = chain("abcde", leaf | {("f", "a"): 1.0, ("a", "f"): 1.0})
    script = Script(type(topology)("ring", (*"abcdef",), topology.links), tmp_path)
    for name in "abcde":
        script.place(5, name, frame=4)
    script.place(6, "f", parent=1, depth=1, slot=3, frame=4)
    for n, name in itertools.product(range(4), "bc"):
        script.sent(7 + n, name, n)
        if (name, n) != ("c", 3):
            script.got(7.2 + n, name, n)
    script.event(20, "reboot", ["e"])
    script.place(21, "e", phase="search", parent=None, slot=None)
    script.place(24, "e", frame=4)
    script.finish(600, {"sync_error_us": {"p99": 310, "by_mote": {"b": 120, "c": 310}}})


def listed(page, outcome):
    return page.locator(f"[data-outcome={outcome}] p").all_inner_texts()


def saved(page, figure):
    with page.expect_download() as download:
        page.click(f"#{figure} .export")
    return ElementTree.parse(download.value.path()).getroot()


def test_it_opens_on_the_verdict_and_the_headlines(healed, view):
    page = view()
    assert page.inner_text("#verdict") == "Valid schedule: 6 motes in 4 slots"
    headlines = ["4 slots", "6.0 s", "87.5%", "200 ms", "310 µs", "4.0 s"]
    assert page.locator(".value").all_inner_texts() == headlines
    assert "c: 75" in page.locator("#delivery title").all_text_contents()
    assert "b: 120" in page.locator("#clock title").all_text_contents()
    page.click("text=The same as a table")
    page.click("#motes th >> text=Delivered")
    assert page.locator("#motes td:first-child").all_inner_texts()[:2] == ["c", "b"]


def test_a_slot_or_a_mote_shows_who_sends_and_who_hears(healed, view):
    page = view()
    page.click("[data-slot='1']")
    assert listed(page, "sends") == ["b, e"]
    assert listed(page, "listens") == ["a, c, d"]
    assert listed(page, "tolerated") == ["f hears b, e"]
    page.click("#map [data-mote='4']")
    assert page.inner_text("#details h3") == "Mote e" and listed(page, "listens") == ["d"]
    page.keyboard.press("Escape")
    assert listed(page, "sends") == []


def test_the_slider_replays_formation_and_healing(healed, view):
    page = view()
    page.fill("#time", "0")
    assert page.inner_text("#moment") == "0.0 s: 0 of 6 motes running"
    page.click("#faults button")
    page.click("#forward")
    assert page.inner_text("#moment").startswith("21.0 s: 5 of 6 motes running")
    assert page.text_content("#map [data-mote='4'] title") == "e: searching"
    page.click("#forward")
    assert page.inner_text("#moment") == "24.0 s: 6 of 6 motes running, 4 slots, valid"
    page.fill("#time", "990")
    page.click("#play")
    page.wait_for_selector("#moment:has-text('600.0 s')")


def test_every_figure_is_saved_as_svg(healed, view):
    page = view()
    texts = {"map": "tree link", "timeline": "reboot e", "frame": "strict floor"}
    texts |= {"delivery": "delivered", "latency": "Latency", "clock": "Clock", "sharing": "slot 1"}
    assert page.locator("figure").count() == len(texts)
    for figure, text in texts.items():
        svg = saved(page, figure)
        assert svg.tag == "{http://www.w3.org/2000/svg}svg" and text in "".join(svg.itertext())


def test_names_stay_text_and_a_conflict_is_shown(tmp_path, view):
    script = Script(chain(HOSTILE), tmp_path).form()
    script.place(6, HOSTILE[2], slot=0)
    script.say(7, HOSTILE[0], "error", where="app", text=HOSTILE[1])
    script.event(8, "pause", HOSTILE[:2], duration_s=1)
    script.finish(30)
    page = view()
    assert page.inner_text("#verdict").startswith("Invalid schedule")
    page.click("[data-slot='0']")
    assert f"{HOSTILE[1]} needs" in " ".join(listed(page, "conflict"))
    assert set(HOSTILE[:3]) < set(page.locator("#mote option").all_inner_texts())
    assert HOSTILE[0] in "".join(saved(page, "map").itertext())
    assert page.evaluate("window.hit") is None and page.locator("img").count() == 0


def test_boards_that_never_formed(tmp_path, view):
    script = Script(chain("ab"), tmp_path, source="boards", known=False)
    script.boot(1, "b")
    script.place(2, "b", phase="search", parent=None, slot=None)
    script.finish(5)
    page = view()
    assert page.inner_text("#verdict") == "Not formed: no slot for 1 of 1 motes"
    assert "no mote says that it is the root" in page.inner_text("header")


def test_a_run_without_a_line(tmp_path, view):
    Script(chain("ab"), tmp_path, source="boards", known=False).finish(0)
    assert view().inner_text("#verdict") == "Not formed: no mote is running"


def test_no_mote_covers_another_among_348(tmp_path, view):
    topology = generate.disk(348, seed=1)
    plan = make_schedule(topology, algorithm="greedy").to_result()
    script = Script(topology, tmp_path)
    for name, place in plan["motes"].items():
        parent = script.ids.get(place["parent"])
        script.place(5, name, **place | {"parent": parent, "frame": plan["frame_slots"]})
    script.finish(30)
    page = view()
    circles = page.locator("#map [data-mote] circle:last-of-type").evaluate_all(
        "all => all.map(c => [c.getCTM().e, c.getCTM().f, c.r.baseVal.value])"
    )
    assert len(circles) == 348
    for (x1, y1, r1), (x2, y2, r2) in itertools.combinations(circles, 2):
        assert abs(complex(x1 - x2, y1 - y2)) >= r1 + r2 > 12
    texts = page.locator("#map text").count()
    page.click("#zoom-in", click_count=2)
    assert page.locator("#map text").count() > texts + 347  # the names have appeared


def test_the_command_rebuilds_a_killed_run(healed, tmp_path, dband):
    result = json.loads((tmp_path / "result.json").read_text())
    (tmp_path / "result.json").unlink()
    assert dband("report", tmp_path).status == 0
    assert json.loads((tmp_path / "result.json").read_text()) == result
    assert "Valid schedule" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_folder_that_is_no_run_is_refused(tmp_path, dband):
    outcome = dband("report", tmp_path)
    assert outcome.status == 2 and "not a run" in outcome.err and not list(tmp_path.iterdir())
