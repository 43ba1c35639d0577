import json
from pathlib import Path

import pytest
from dband.errors import InputError
from dband.schedule import ALGORITHMS
from dband.schedule.files import read_schedule
from schedule.networks import CASES, paper_case, result

GOOD = result(a=(None, 0), b=("a", 1), c=("b", 2), d=("c", 0))


@pytest.fixture
def write(tmp_path):
    def write_file(name, content):
        path = tmp_path / name
        path.write_text(content if isinstance(content, str) else json.dumps(content))
        return path

    return write_file


@pytest.fixture
def line(write):
    return write("line.edges", "a b\nb c\nc d\n")


def refused(outcome, *words):
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    return all(word in outcome.err for word in words)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_what_schedule_prints_passes_verify(dband, write, algorithm):
    made = dband("schedule", "office", "--algorithm", algorithm, "--time-limit", 0.1, "--json")
    assert (made.status, made.json["format"], made.json["valid"]) == (0, 1, True)
    assert set(made.json["motes"][made.json["root"]]) == {"parent", "depth", "color", "slot"}
    path = write("schedule.json", made.out)
    assert dband("verify", "office", path, "--min-pdr", 0.1).status == 0
    assert read_schedule(path)["motes"] == made.json["motes"]


def test_best_says_what_it_proved(dband, line):
    assert "Proved optimal" in dband("schedule", line, "--algorithm", "best").out
    fields = dband("schedule", line, "--algorithm", "best", "--json").json
    assert (fields["lower_bound"], fields["optimal"]) == (3, True)
    assert "Not proved" in dband("schedule", "grid", "--algorithm", "best", "--time-limit", 0).out


def test_motes_out_of_reach_are_a_warning(dband, write):
    made = dband("schedule", write("apart.edges", "a b\n[red]x y\n"), "--json")
    assert (made.status, made.json["unreachable"]) == (0, ["[red]x", "y"])
    assert "[red]x, y" in made.err


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("tree.edges", "b a\nc b\nd c\n"),
        ("tree.json", {"parent": {"b": "a", "c": "b", "d": "c"}}),
        ("result.json", GOOD),
    ],
)
def test_a_tree_from_a_file(dband, write, name, content):
    ring = write("ring.edges", "a b\nb c\nc d\nd a\n")
    made = dband(
        "schedule", ring, "--algorithm", "d-band", "--tree", write(name, content), "--json"
    )
    assert (made.json["motes"]["d"]["depth"], made.json["d"], made.json["valid"]) == (3, 5, True)


def test_a_map_of_parents_tells_the_root(dband, write, line):
    tree = write("tree.json", {"parent": {"a": "b", "b": "c", "d": "c"}})
    made = dband("schedule", line, "--algorithm", "greedy", "--tree", tree, "--json")
    assert made.json["root"] == "c"


def test_h_above_the_bound_is_said(dband, write):
    graph, _, _ = paper_case("exceeds-printed-bound")
    edges = write("case.edges", "".join(f"{a} {b}\n" for a, b in graph.edges))
    tree = CASES / "exceeds-printed-bound.json"
    made = dband("schedule", edges, "--algorithm", "d-band", "--tree", tree)
    assert made.status == 0
    assert "h exceeds the paper's bound" in made.out


def test_bad_requests(dband, write, line):
    d_band = ("schedule", line, "--algorithm", "d-band")
    assert refused(dband(*d_band, "--d", 2), "too small", "at least 3")
    assert refused(dband(*d_band, "--tree", write("t.edges", "a b\n")), "t.edges", "mote c")
    assert refused(dband(*d_band, "--root", "z"), "'z'")
    assert refused(dband(*d_band, "--time-limit", "nan"), "--time-limit")


def test_verify_names_sender_receiver_and_interferer(dband, write):
    links = write("links.csv", "src,dst,pdr\na,b,1\nb,a,1\nb,c,1\nc,b,1\nc,d,1\nd,c,1\nd,b,0.4\n")
    path = write("result.json", GOOD)
    assert dband("verify", links, path.parent).status == 0
    told = dband("verify", links, path, "--min-pdr", 0.3)
    assert told.status == 1
    assert "receiver b cannot hear sender a: interferer d also sends in slot 0" in told.out
    as_json = dband("verify", links, path, "--min-pdr", 0.3, "--json")
    assert (as_json.status, as_json.json["valid"]) == (1, False)
    assert as_json.json["conflicts"] == [
        {"sender": "a", "receiver": "b", "interferer": "d", "slot": 0}
    ]


def test_verify_does_not_trust_the_files_own_verdict(dband, write, line):
    path = write("r.json", {**GOOD, "frame_slots": 2, "valid": True})
    assert "outside the frame" in dband("verify", line, path).out


def test_a_missing_mote_fails_unless_a_fault_took_it(dband, write, line):
    partial = {**result(a=(None, 0), b=("a", 1), c=("b", 2)), "formed": True}
    assert dband("verify", line, write("r.json", partial)).status == 1
    partial["faults"] = [{"kind": "kill", "motes": ["d"]}]
    told = dband("verify", line, write("r.json", partial), "--json")
    assert (told.status, told.json["missing"]) == (0, ["d"])


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "empty"),
        ("{", "not valid JSON"),
        ([], "expected a JSON object"),
        ({**GOOD, "format": 2}, "upgrade dband"),
        ({"root": "a", "motes": {}}, 'no "frame_slots"'),
        ({**GOOD, "motes": []}, '"motes" must be an object'),
        ({**GOOD, "motes": {"a": 0}}, "mote 'a' must be an object"),
        (result(a=(None, "one")), "\"slot\" of mote 'a' must be a whole number"),
        (result(a=(None, True)), "whole number"),
        (result(a=(None, 0.5)), "whole number"),
        (result(a=([], 0)), "must be a mote's name"),
    ],
)
def test_verify_refuses_a_malformed_file(dband, write, line, content, words):
    assert refused(dband("verify", line, write("bad.json", content)), "bad.json", words)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ({**GOOD, "frame_slots": 2}, "outside the frame"),
        (result(a=(None, 0), b=("c", 1), c=("b", 2)), "loop"),
        ({**GOOD, "mac": "csma"}, "no slots"),
    ],
)
def test_a_schedule_that_motes_cannot_run_is_refused(write, content, words):
    with pytest.raises(InputError, match=words):
        read_schedule(write("s.json", content))


def test_a_schedule_with_conflicts_can_be_run(write):
    clashing = result(a=(None, 0), b=("a", 0.0))
    assert read_schedule(write("s.json", clashing))["motes"]["b"]["slot"] == 0


def test_the_manuals_example_runs():
    page = (Path(__file__).parents[2] / "docs" / "schedules.md").read_text()
    names = {}
    exec(page.split("```python")[1].split("```")[0], names)
    assert len(names["schedule"].slots) == 16
