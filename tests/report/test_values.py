"""Values, health, extra slots and energy in the report."""

import pytest
from dband.report import plots
from report.one_cable import OneCable
from report.pages import HOSTILE, health, hover
from runs.scripted import Script, chain

needs_uplot = pytest.mark.skipif(plots.library() is None, reason="install dband[web]")


@pytest.fixture
def garden(tmp_path):
    """The root hears three motes. Then the shed fails, and cuts off the pond behind it."""
    network = OneCable(["hub", "porch", "shed", "pond"], tmp_path).form()
    for name in ("porch", "pond"):
        network.say(3, name, "units", fields="t:C")
    network.say(3, "porch", "battery", mv=3912)
    for time_s in range(10, 200, 10):
        network.say(time_s, "hub", "stats", tx=time_s, rx=time_s)
        network.got(time_s, "porch", {"t": time_s / 10, "door": "shut"})
        if time_s <= 100:
            network.got(time_s, "shed", 812)
            network.got(time_s, "pond", {"t": -0.5})
    network.finish(200)


@needs_uplot
def test_each_field_has_a_plot_that_reads_out_and_zooms(garden, view):
    page = view()
    assert page.locator(".plot h3").all_text_contents() == ["tC", "value"]
    assert page.locator("#plot-key button").all_inner_texts() == ["pond", "porch", "shed"]
    assert hover(page, "t", 0.95, 0.1).startswith("porch 19 C")
    assert hover(page, "t", 0.25, 0.99).startswith("pond -0.5 C")
    hover(page, "value", 0.03)
    page.mouse.down()
    hover(page, "value", 0.27)
    page.mouse.up()
    assert hover(page, "t", 0.95, 0.1).startswith("porch 5 C")
    page.click("#unzoom")
    assert hover(page, "t", 0.95, 0.1).startswith("porch 19 C")


@needs_uplot
def test_no_line_crosses_an_outage(tmp_path, view):
    network = OneCable(["hub", "porch", "pond"], tmp_path).form()
    for time_s in range(5, 600, 5):
        network.got(time_s, "porch", 5)
        if not 200 < time_s < 400:
            network.got(time_s + 1, "pond", 20)
    network.finish(600)
    inked = """canvas => {
        const {width, height} = canvas;
        const top = canvas.getContext("2d").getImageData(0, 0, width, height / 2).data;
        const isBlue = at => top[4 * at + 2] - top[4 * at] > 100;
        return [0.2, 0.5, 0.8].map(across => Array.from(
            {length: height / 2}, (_, row) => row * width + Math.round(across * width)
        ).some(isBlue));
    }"""
    assert view().locator(".plot canvas").evaluate(inked) == [True, False, True]


def test_silent_motes_come_first_with_their_last_value(garden, view):
    page = view()
    assert page.inner_text("#verdict").startswith("Silent: shed, pond")
    assert "behind shed, which is silent too" in page.inner_text("#summary")
    assert "100%" not in page.inner_text("#summary")
    rows = health(page)
    assert list(rows) == ["pond", "shed", "hub", "porch"]
    assert rows["pond"][:4] == ["silent", "t -0.5 C", "100 s ago", "shed, -61 dBm"]
    assert rows["porch"][:3] == ["online", "t 19 C door shut", "10 s ago"]
    assert "battery 3.91 V" in rows["porch"][-1]
    assert "pond: silent" in page.locator("#map title").all_text_contents()
    delivery = page.locator("#delivery title").all_text_contents()
    assert {"porch: 100", "pond: none"} <= set(delivery)
    page.fill("#time", "500")
    assert "pond: slot 0" in page.locator("#map title").all_text_contents()


def test_an_old_value_of_a_living_mote_says_so(tmp_path, view):
    network = OneCable(["hub", "pond"], tmp_path).form()
    network.got(10, "pond", 4.5)
    for time_s in range(20, 100, 10):
        network.say(time_s, "pond", "error", where="app", text="ENODEV")
    network.finish(100)
    status, last, *_ = health(view())["pond"]
    assert status == "online" and last.startswith("4.5 this value was taken 90 s ago")
    assert last.endswith("10 s ago: in app: ENODEV")


def test_a_mote_that_is_not_heard_yet_is_unknown(tmp_path, view):
    script = Script(chain("ab"), tmp_path, source="boards")
    script.event(0, "off", ["b"])
    script.boot(1, "a", beat=20)
    script.place(2, "a")
    script.finish(5)
    page = view()
    assert health(page)["b"][:3] == ["unknown", "", "never"]
    assert "b: not heard from" in page.locator("#map title").all_text_contents()


def test_without_the_library_the_report_says_what_to_install(garden, view, monkeypatch):
    monkeypatch.setattr(plots, "library", lambda: None)
    page = view()
    assert "pip install 'dband[web]'" in page.inner_text("#values")
    assert len(health(page)) == page.locator("#map [data-mote]").count() == 4


@needs_uplot
def test_fields_units_and_values_stay_text(tmp_path, view):
    network = OneCable(["hub", HOSTILE[1]], tmp_path).form()
    network.say(3, HOSTILE[1], "units", fields="__proto__:<img/src/onerror=hit=1>")
    network.got(4, HOSTILE[1], {HOSTILE[0]: 1, "__proto__": 2, "note": HOSTILE[1]})
    network.got(5, HOSTILE[1], {"huge": 10**150, "nan": float("nan"), "note": HOSTILE[0]})
    network.finish(6)
    page = view()
    assert page.locator(".plot h3").first.inner_text() == HOSTILE[0]
    assert "2 <img/src/onerror=hit=1>" in hover(page, "__proto__", 0.6)
    assert HOSTILE[0] in health(page)[HOSTILE[1]][1] and page.locator(".plot").count() == 2
    assert page.evaluate("window.hit") is None and page.locator("img").count() == 0


@needs_uplot
def test_numbers_from_released_boards_are_plotted_as_they_arrived(tmp_path, view):
    script = Script(chain("ab"), tmp_path, source="boards").form()
    script.got(7, "b", 0, data=b"21.5")
    script.finish(10)
    page = view()
    assert hover(page, "value", 0.7).startswith("b 21.5")
    assert "only the time of arrival" in page.inner_text("#remarks")


def test_extra_slots_and_energy(tmp_path, view):
    script = Script(chain("abc"), tmp_path)
    for name in "abc":
        script.boot(1, name, sleep=name != "a")
        script.place(5, name, frame=4, extra="3" if name == "b" else None)
    uses = {"b": {"radio_on": 0.02, "mean_ma": 3.0}, "c": {"radio_on": 0.01, "mean_ma": 2.0}}
    script.finish(30, {"energy": uses})
    page = view()
    page.click("[data-slot='3']")
    roles = {"sends": "b", "listens": "a", "overhears": "c"}
    assert {role: page.inner_text(f"[data-outcome={role}] p") for role in roles} == roles
    assert health(page)["b"][4] == "1 + 3"
    assert "2.5 mA" in page.locator(".value").all_inner_texts()
    assert "b: 3" in page.locator("#energy title").all_text_contents()
    page.click("#health button >> text=b")
    assert "extra slot 3" in page.inner_text("#details")
    assert "radio on 2% of the time" in page.inner_text("#details")
