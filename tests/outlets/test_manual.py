import re
from pathlib import Path

import pytest
from report.one_cable import OneCable

PAGE = Path(__file__).parents[2] / "docs/data.md"


def test_the_pandas_example(tmp_path, monkeypatch):
    pytest.importorskip("pandas", reason="pandas is not installed")
    network = OneCable(["house", "tomatoes"], tmp_path / "runs/greenhouse").form()
    for time_s in (10, 20):
        network.got(time_s, "tomatoes", {"temperature": time_s + 0.5, "vent": 0})
    network.finish(30)
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(re.search(r"(import pandas.*?)```", PAGE.read_text("utf-8"), re.DOTALL)[1], names)
    assert names["means"]["tomatoes"].mean() == 15.5
