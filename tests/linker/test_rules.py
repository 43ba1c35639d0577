"""Small programs give the same answers linked as they do plain, or are refused."""

import re
import sys
import textwrap
from types import ModuleType

import pytest
from dband.linker.modules import LinkError
from dband.linker.small import link_small

PRELUDE = """
class Box:
    def __init__(self):
        self.trail = []
        self.level = 1
        self.other = None

    def mark(self, value):
        self.trail.append(value)
        return value

    def lift(self):
        self.level += 10
        return self.level

    def twice(self, value):
        return value + value

    def backwards(self, first, second):
        return second - first

    def sign(self, value):
        if value < 0:
            return -1
        try:
            if 1 // value:
                return 1
        except ZeroDivisionError as error:
            self.trail.append(type(error))
            return 0
        value += 100
        self.trail.append(value)

    def first_odd(self, values):
        for value in values:
            if value & 1:
                return value

    def peek(self):
        level = self.level
        return level


class Runner:
    def run(self):
        box = Box()
"""
ALWAYS = {"application": b"class Api:\n    pass\n"}


def sources_with(body):
    source = PRELUDE + textwrap.indent(f"{body}\nreturn result, box.trail", " " * 8)
    return ALWAYS | {"runner": source.encode()}


def outcome(*codes):
    namespace = {"__name__": "runner"}
    for code in codes:
        exec(code, namespace)
    return namespace["Runner"]().run()


@pytest.mark.parametrize(
    "body",
    [
        "result = box.level + box.lift()",
        "result = box.lift() + box.level",
        "box.level += box.lift(); result = box.level",
        "result = box.lift(), box.peek()",
        "result = box.peek(), box.lift()",
        "result = box.other and box.other.peek()",
        "result = box.mark(1) if box.other else 2",
        "result = 1 > 2 > box.mark(0)",
        "result = {box.level: box.lift()}",
        "result = box.twice(box.lift())",
        "result = box.backwards(box.mark(1), box.lift())",
        "result = [box.lift() for _ in range(3)]",
        "result = 0\nwhile box.lift() < 40:\n    result += 1",
        "result = []\nfor value in (-5, 0, 1, 7):\n    result.append((box.sign(value), value))",
        "result = [n for n in range(min(box.level, 3))]",
        "result = 7\nresult = box.sign(result)",
        "result = 0\nfor _ in range(3):\n    result += box.first_odd([2, 3, 5])",
        "result = min(box.mark(3), box.lift()), max(0, min(box.level, 5)), min(1, 1.0)",
    ],
)
def test_linking_keeps_values_and_the_order_of_effects(body):
    sources = sources_with(body)
    expected = repr(outcome(sources["runner"]))
    assert repr(outcome(link_small(sources).modules["runner"])) == expected


def test_an_overlay_takes_what_only_it_needs_and_borrows_the_rest(monkeypatch):
    sources = ALWAYS | {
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
        ("X = 1\ndef f(X):\n    return X\n", "line 2: the local X hides a global"),
        ("def f(len):\n    pass\n", "line 1: the local len hides a global"),
        ("def f():\n    def g():\n        pass\n", "line 2: a function may not define"),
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
    sources = ALWAYS | {
        "link.__init__": b'"""The link."""',
        "link.frames": b"from micropython import const\nA = const(3)\nB = const(-A << 2)\n",
        "tunables": b"C = 5\n",
        "runtime.runner": b"from mote import tunables\nfrom mote.link import frames\n"
        b"class Runner:\n    def run(self):\n        return frames.B + tunables.C\n",
    }
    assert outcome(link_small(sources).modules["runtime.runner"]) == -7
