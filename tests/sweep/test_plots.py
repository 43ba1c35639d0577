from xml.etree import ElementTree

import pytest
from dband.sweep.job import FIGURE_NAMES

pytest.importorskip("scipy")
pytest.importorskip("matplotlib")

from dband.sweep import plots


def rows(topologies=("a", "b")):
    return [
        dict.fromkeys(FIGURE_NAMES)
        | {"topology": topology, "loss": loss, "mac": mac, "seed": seed, "status": "ok"}
        | {"formed_s": 10 + 10 * loss + seed, "frame_slots": 5 if mac == "tdma" else None}
        for topology in topologies
        for loss in (0.0, 0.5)
        for mac in ("tdma", "csma")
        for seed in (1, 2, 3)
    ]


def test_intervals_match_the_tables():
    student = plots.mean_interval([11, 12, 13])
    assert (student.mean, student.high) == pytest.approx((12, 12 + 4.303 / 3**0.5), abs=1e-3)
    assert plots.share_interval(10, 10).low == pytest.approx(0.7225, abs=1e-4)
    assert plots.mean_interval([0.5, 1], most=1) == plots.Estimate(0.75, 0, 1)


def test_a_panel_for_each_topology_shows_means_and_intervals():
    figure = plots.draw(rows(), ["mac", "loss"], "formed_s")
    assert [(axes.get_title(), axes.get_xlabel()) for axes in figure.axes] == [
        ("a", "loss"),
        ("b", "loss"),
    ]
    series = figure.axes[0].containers
    assert [one.get_label() for one in series] == ["mac = tdma", "mac = csma"]
    means, _, (bars,) = series[0]
    assert list(means.get_ydata()) == [12, 17]
    assert list(bars.get_segments()[0][:, 1]) == pytest.approx([9.516, 14.484], abs=1e-3)


def test_runs_without_the_figure_are_counted_in_the_caption():
    assert "12 of 24 runs" in plots.draw(rows(), ["loss", "mac"], "frame_slots").get_supxlabel()


def test_names_stay_text_and_stale_plots_go(tmp_path):
    (tmp_path / "delivery.svg").write_text("from an earlier form of the sweep")
    plots.write_all(rows(["$\\bad{$"]), [], tmp_path)
    assert {path.stem for path in tmp_path.iterdir()} == {"success", "formed_s", "frame_slots"}
    assert "$\\bad{$" in (tmp_path / "formed_s.svg").read_text()


def test_a_control_character_leaves_the_svg_well_formed(tmp_path):
    plots.write_all(rows(["a\x1b[2Jb"]), ["loss"], tmp_path)
    assert "a\\x1b[2Jb" in ElementTree.parse(tmp_path / "success.svg").getroot().itertext()
