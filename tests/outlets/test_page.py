"""The live page in a real browser, and its server."""

import http.client
import socket
import threading
from contextlib import closing

import pytest

pytest.importorskip("cheroot", reason="install dband[web]")

from dband.collect.outlet import Run
from dband.errors import InputError
from dband.outlets.page import outlet as page_outlet
from report.one_cable import OneCable
from report.pages import HOSTILE, health, hover
from virtual.harness import wait_for

SHED = HOSTILE[1]


class Garden:
    """A scripted network behind the page. Its clock moves only when a test moves it."""

    def __init__(self, folder):
        self.network = OneCable(["hub", "pond", SHED], folder)
        self.outlet = page_outlet.PageOutlet("127.0.0.1", 0, ["Garden.example"])
        self.outlet.open(Run(folder, None, lambda _: None, self.network.recorder))
        self.network.recorder.on_reading(self.outlet.reading)
        self.recording = threading.Lock()
        self._ended = threading.Event()
        self._thread = threading.Thread(target=self._tick)
        self._thread.start()

    def _tick(self):
        while not self._ended.wait(0.2):
            with self.recording:
                self.outlet.status(self.network.recorder.status())

    def hear(self, time_s, values):
        with self.recording:
            self.network.say(time_s, "hub", "stats", tx=time_s, rx=time_s)
            for mote, value in values.items():
                self.network.got(time_s, mote, value)
            self.network.recorder.advance(time_s + 5)

    def ask(self, path, method="GET", host="localhost"):
        with closing(http.client.HTTPConnection("127.0.0.1", self.outlet.server.port)) as client:
            client.request(method, path, headers={"Host": host})
            return client.getresponse().status

    def close(self):
        self._ended.set()
        self._thread.join()
        self.outlet.close()
        self.network.recorder.close()


@pytest.fixture
def garden(tmp_path):
    with closing(Garden(tmp_path)) as garden:
        yield garden


def test_it_follows_a_new_value_a_death_and_the_end_of_the_run(garden, visit):
    page = visit(garden.outlet.server.url)
    assert list(health(page)) == ["hub"] and "No reading" in page.inner_text("#remarks")
    with garden.recording:
        garden.network.form().say(3, "pond", "units", fields="t:C")
    garden.hear(10, {"pond": {"t": 4.5}, SHED: {"t": 17, "note": HOSTILE[0]}})
    page.wait_for_selector("#health >> text=4.5 C")
    assert page.inner_text("#verdict") == "Valid schedule: 3 motes in 3 slots"
    page.click("#health button >> text=pond")

    garden.hear(30, {"pond": {"t": 6.25}})
    page.wait_for_selector("#health >> text=6.25 C")
    wait_for(lambda: hover(page, "tC", 0.85, 0.1).startswith("pond 6.25 C"), "the plot")

    garden.hear(50, {"pond": {"t": 7}})
    page.wait_for_selector("#health .silent")
    assert page.inner_text("#verdict").startswith(f"Silent: {SHED}")
    assert health(page)[SHED][:3] == ["silent", f"t 17 note {HOSTILE[0]}", "45 s ago"]
    assert f"{SHED}: silent" in page.locator("#map title").all_text_contents()
    assert page.inner_text("#details h3") == "Mote pond"
    assert page.inner_text("#health [aria-pressed=true]") == "pond"
    assert page.evaluate("window.hit") is None and page.locator("img").count() == 0

    garden.hear(9000, {"pond": {"t": 30}, SHED: {"t": 18}})
    page.wait_for_selector("#health .silent", state="detached")
    page.click("text=Whole run")
    wait_for(lambda: hover(page, "tC", 0.01, 0.99).startswith("pond 7 C"), "the whole run")

    page.set_viewport_size({"width": 360, "height": 700})
    wait_for(lambda: page.evaluate("document.documentElement.scrollWidth") == 360, "a narrow page")
    garden.close()
    page.wait_for_selector("#lost >> text=does not answer")


def test_it_only_reads_and_only_under_its_own_names(garden):
    port = garden.outlet.server.port
    for host in (f"127.0.0.1:{port}", "[::1]", "LOCALHOST", "garden.example:443"):
        assert garden.ask("/state", host=host) == 200
    for host in ("elsewhere.example", "localhost.example", "127.0.0.1.example", "[", ""):
        assert garden.ask("/state", host=host) == 403
    assert [garden.ask("/", method) for method in ("HEAD", "POST", "PUT")] == [200, 405, 405]
    assert garden.ask("/manifest.json") == 404 and garden.ask("/state?span=week") == 400


def test_a_stuck_collector_does_not_pass_for_live(garden, monkeypatch):
    assert garden.ask("/state") == 200
    monkeypatch.setattr(page_outlet, "_FRESH_S", 0.1)
    with garden.recording:
        wait_for(lambda: garden.ask("/state") == 503, "a refusal")


def test_a_port_in_use(garden):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        outlet = page_outlet.PageOutlet("127.0.0.1", taken.getsockname()[1])
        with pytest.raises(InputError, match="it is in use"):
            outlet.open(Run(None, None, print, garden.network.recorder))
