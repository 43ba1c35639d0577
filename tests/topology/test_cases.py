"""Small files of the kinds that people bring, each with its right result and its warning."""

from pathlib import Path

import pytest
from dband.topology import load

CASES = Path(__file__).parent / "cases"
CHAIN = "1-2 2-3"
# File and flags: the motes, the links as `a>b=ratio` or, both ways, `a-b=ratio`, and the warning.
RIGHT = {
    "blank-ratio-a.txt": ("1 2 0 3", "1>2=.91 2>1=.88 2>3=.85 3>2=.83", "line 5: "),
    "count-line-a.txt": ("0 1 2 3 4", "0-1 1-2 2-3 3-4", "--read-as data"),
    "counts-a.csv": ("oak elm ash", "oak>elm=.97 elm>oak=.95 elm>ash=.12", "--two-way"),
    "dimacs-a.col": ("1 2 3", CHAIN, ""),
    "drawn-a.graphml": ("sink hall attic", "sink-hall hall-attic", ""),
    "drawn-b.dot": ("0xa1 0xb2 0xc3", "0xb2>0xa1 0xc3>0xb2", "--two-way"),
    "drawn-b.dot --two-way": ("0xa1 0xb2 0xc3", "0xb2-0xa1 0xc3-0xb2", "'label' unused"),
    "drawn-c.csv": ("oak elm ash fir", "oak>elm=.95 elm>ash=.9 ash>fir=.92", "--two-way"),
    "drawn-c.csv --two-way": ("oak elm ash fir", "oak-elm=.95 elm-ash=.9 ash-fir=.92", ""),
    "drawn-d.csv": ("oak elm ash", "oak-elm=.9 elm-ash=.95", ""),
    "header-as-link-a.csv": ("oak elm ash", "oak-elm elm-ash", ""),
    "header-as-link-c.csv": ("oak elm", "oak>elm=.97 elm>oak=.95", "'rssi' unused"),
    "matrix-a.txt": (
        "1 2 3 4",
        "1>2=.95 1>3=.1 2>1=.9 2>3=.85 3>1=.2 3>2=.88 3>4=.9 4>1=.05 4>3=.93",
        "read as a matrix",
    ),
    "matrix-b.csv": ("1 2 3", "1>2=.95 2>1=.9 2>3=.85 3>2=.88", "--read-as reversed"),
    "medium-a.csc": ("1 2 3", CHAIN, ""),
    "medium-b.csc": ("1 2 3", "1-2=.3499 2-3=.3499", ""),
    "nfd-a.csv": ("hall café", "hall-café=.9", "'cafe\N{COMBINING ACUTE ACCENT}'"),
    "node-key-a.json": ("barn mill", "barn>mill=.9 mill>barn", ""),
    "node-key-b.json": ("hub lamp", "hub-lamp", "'lqi' unused"),
    "quality-key-a.json": (
        "barn mill pond",
        "barn>mill=.95 mill>barn=.9 mill>pond=.12 pond>mill=.4",
        "",
    ),
    "quality-key-c.json": (
        "10.9.0.1 10.9.0.2 10.9.0.3",
        "10.9.0.1-10.9.0.2 10.9.0.2-10.9.0.3=.2",
        "'cost' unused",
    ),
    "quality-key-d.dot": ("kiln loft yard", "kiln-loft=.95 loft-yard=.2", ""),
    "reports-a.k7": ("1 2 3", "1>2=.98 2>1=.97 2-3=.95", "--read-as sweeps"),
    "reports-a.k7 --read-as sweeps": ("1 2 3", "1>2=.98 2>1=.97 2-3=.2375", ""),
    "rssi-log-a.csv": ("oak elm", "oak-elm", "averaged"),
    "rssi-sign-a.csv": ("oak elm ash", "oak-elm", "line 4: an RSSI of 0"),
    "xy-only-a.txt --range 25": ("1 2 3 4", "1-2 2-3 3-4", "coordinates"),
}


@pytest.mark.parametrize("case", RIGHT)
def test_a_case_gives_its_right_result(dband, links, tmp_path, case):
    (name, *flags), (motes, written, warning) = case.split(), RIGHT[case]
    outcome = dband("topology", "convert", CASES / name, tmp_path / "read.json", *flags)
    assert warning in outcome.err
    assert bool(outcome.err) == bool(warning)
    topology = load(tmp_path / "read.json")
    assert (topology.motes, topology.links) == (tuple(motes.split()), links(written))


def test_an_iot_lab_list_gives_positions():
    assert load(CASES / "positions-a.json").positions == {
        "m3-1.site.example": (1, 2),
        "m3-2.site.example": (3, 2),
    }


def test_a_long_name_is_read_whole():
    assert load(CASES / "long-name-a.txt").motes[1] == "Теплица северная, датчик у двери"  # noqa: RUF001


@pytest.mark.parametrize(
    ("command", "name", "cause"),
    [
        ("emulate line --profile", "quoted-format-profile.toml", "format = 1 without the quotes"),
        ("sweep", "quoted-format-sweep.toml", "format = 1 without the quotes"),
        ("emulate line --profile", "nbsp.toml", "column 7 holds a no-break space"),
    ],
)
def test_a_slip_in_toml_is_named(dband, command, name, cause):
    outcome = dband(*command.split(), CASES / name)
    assert outcome.status == 2
    assert cause in outcome.err


def test_the_warning_is_about_the_root_that_was_asked_for(dband):
    outcome = dband("schedule", CASES / "counts-a.csv", "--root", "ash")
    assert "cut 'ash' off from 'oak', 'elm'" in outcome.err


def test_a_root_may_be_typed_with_either_encoding_of_its_accent():
    assert load(CASES / "nfd-a.csv").choose_root("cafe\N{COMBINING ACUTE ACCENT}") == "café"


def test_a_label_that_the_font_lacks_gets_one_plain_warning(dband, tmp_path, recwarn):
    pytest.importorskip("matplotlib")
    outcome = dband("sweep", CASES / "plot-label-a.toml", "--out", tmp_path, "--jobs", 1)
    assert outcome.err.count("warning") == outcome.err.count("the font lacks") == 1
    assert not [warning for warning in recwarn if "Glyph" in str(warning.message)]


def test_a_sweep_takes_reader_flags_and_keeps_controls_out_of_its_table(dband, tmp_path):
    entry = f'file = "{CASES / "drawn-c.csv"}", two_way = true, read_as = "reversed"'
    (tmp_path / "sweep.toml").write_text(
        f'topologies = [{{ {entry}, name = "a\\u001b[2J" }}]\n[settings]\nduration_s = 1'
    )
    dband("sweep", tmp_path / "sweep.toml", "--out", tmp_path / "out", "--no-plots", "--jobs", 1)
    table = (tmp_path / "out" / "results.csv").read_text()
    assert "a\\x1b[2J," in table
    assert "drawn-c.csv --two-way --read-as reversed " in table
