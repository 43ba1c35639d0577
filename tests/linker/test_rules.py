"""Small programs give the same answers linked as they do plain, or are refused."""

import re
import sys
import textwrap
from types import ModuleType

import pytest
from dband.linker.modules import LinkError
from dband.linker.small import link_small

PRELUDE = """
LIMIT = 7


class Box:
    def __init__(self):
        self.trail = []
        self.level = 1

    def lift(self, by=10):
        self.level += by
        return self.level

    def count(self):
        return self.trail.count(1)


class Runner:
    def run(self):
        box = Box()
"""


def sources_with(body):
    source = PRELUDE + textwrap.indent(f"{body}\nreturn result, box.trail", " " * 8)
    return {"runner": source.encode()}


def outcome(*codes):
    namespace = {"__name__": "runner"}
    for code in codes:
        exec(code, namespace)
    return namespace["Runner"]().run()


@pytest.mark.parametrize(
    "body",
    [
        "result = box.lift(by=LIMIT), box.lift(), box.count()",
        "result = [box.lift() for _ in range(3)], sorted([1, 2], key=lambda level: -level)",
        "LIMIT, id = 1, 2\nresult = LIMIT + id",
        "import math\nfrom os import sep\nresult = math.pi, sep",
        "result = 0\ndef add(level):\n    nonlocal result\n    result += level\nadd(box.lift())",
        "try:\n    1 // 0\nexcept ZeroDivisionError as error:\n    result = error.args",
    ],
)
def test_linking_keeps_the_meaning(body):
    sources = sources_with(body)
    expected = repr(outcome(sources["runner"]))
    assert repr(outcome(link_small(sources).modules["runner"])) == expected


def test_an_overlay_takes_what_only_it_needs_and_borrows_the_rest(monkeypatch):
    sources = {
        "tools": b"def shared():\n    return [1]\ndef private():\n    return [2]\n",
        "extra": b"from mote.tools import private, shared\n"
        b"def both():\n    return shared() + private() + private()\n",
        "runner": b"from mote import tools\nclass Runner:\n    def run(self):\n"
        b"        from mote.extra import both\n        return tools.shared() + both()\n",
    }
    modules = link_small(sources).modules
    assert "[2]" not in modules["runner"] and "[1]" not in modules["extra"]
    monkeypatch.setitem(sys.modules, "mote", ModuleType("mote"))
    for name in ("runner", "extra"):
        monkeypatch.setitem(sys.modules, f"mote.{name}", module := ModuleType(name))
        exec(modules[name], vars(module))
    assert sys.modules["mote.runner"].Runner().run() == [1, 1, 2, 2]


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("X = 1\ndef f():\n    return [X for X in X]\n", "line 2: the inner X hides a global"),
        ("def f():\n    global X\n", "line 2: a function may not define a class, or set"),
        ("X = const(Y + 1)\n", "line 1: Y is no constant"),
        ("def f(:\n", "line 1: invalid syntax"),
        ("from mote.runner import Walker\n", "line 1: there is no Walker in mote.runner"),
        ("def f():\n    from mote.gone import x\n", "line 2: there is no x in mote.gone"),
        ("print(1)\n", "line 1: a module may only import and define"),
        ("class A:\n    count = 0\n", "line 2: a class may only define methods"),
        ("from mote import runner\ndef f():\n    return runner\n", "line 3: modules and globals"),
    ],
)
def test_what_cannot_be_linked_safely_is_refused(source, cause):
    with pytest.raises(LinkError, match=f"odd.py, {cause}"):
        link_small(sources_with("result = 0") | {"odd": source.encode()})


def test_a_double_assignment_stays_in_the_form_that_allocates_nothing():
    linked = link_small(sources_with("result, level = box.trail, box.level"))
    assert re.search(r"result_, level_ = box_\.\w+, box_\.\w+\n", linked.modules["runner"])


def test_sub_packages_and_sums_of_constants():
    sources = {
        "link.__init__": b'"""The link."""',
        "link.frames": b"from micropython import const\nA = const(3)\nB = const(-A << 2)\n",
        "tunables": b"C = 5\n",
        "runtime.runner": b"from mote import tunables\nfrom mote.link import frames\n"
        b"class Runner:\n    def run(self):\n        return frames.B + tunables.C\n",
    }
    assert outcome(link_small(sources).modules["runtime.runner"]) == -7


def test_what_apps_see_keeps_its_names():
    source = b"""
class ClockApi:
    def __init__(self):
        self._ticks = 3
    def later(self, delay_ms):
        return self._ticks + delay_ms
class Runner:
    def run(self):
        return ClockApi()
"""
    clock = outcome(link_small({"runner": source}).modules["runner"])
    assert (type(clock).__name__, vars(clock)) == ("ClockApi", {"_ticks": 3})
    assert clock.later(delay_ms=4) == 7
