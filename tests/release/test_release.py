"""Release 0.1.0 wrote the files in written/, and app.py and program.py use what it documents.

None of them may be edited to make a test pass.
"""

import csv
import io
import json
import runpy
import shutil
import subprocess
from pathlib import Path

import pytest
from dband import firmware
from dband.boards import bench, payload, upload
from dband.mote_config import MoteConfig
from dband.packets import DISSECTOR
from dband.runs.folder import rebuild
from dband.topology import load

HERE = Path(__file__).parent


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(HERE / "written", tmp_path / "written"))
    shutil.copy(HERE / "app.py", ".")


def read_json(path):
    return json.loads(Path(path).read_text())


def rows(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def as_much_as(old, new):
    """`new` without the fields that `old` lacks."""
    if isinstance(old, dict) and isinstance(new, dict):
        return {key: as_much_as(old[key], new[key]) for key in old.keys() & new.keys()}
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return list(map(as_much_as, old, new))
    return new


@pytest.mark.parametrize("run", ["emulated", "collected"])
def test_a_run_folder_gives_the_same_result_and_readings(run, dband):
    result, readings = read_json(f"{run}/result.json"), rows(f"{run}/readings.csv")
    assert dband("verify", "chain.txt", run).status == 0
    assert dband("report", run).status == 0
    assert as_much_as(result, rebuild(Path(run))) == result
    assert as_much_as(readings, rows(f"{run}/readings.csv")) == readings


def test_the_app_runs_with_the_profile_and_the_schedule(dband):
    options = "--app app.py --profile profile.toml --schedule schedule.json --interval 4 --out run"
    outcome = dband("emulate", "topology.json", *options.split(), "--duration", 20, "--json")
    assert outcome.status == 0 and not outcome.json["problems"]
    planned = read_json("schedule.json")["motes"]
    assert all(place["slot"] == planned[n]["slot"] for n, place in outcome.json["motes"].items())
    now, then = (
        {(row["mote"], row["text"], row["hex"]) for row in rows(f"{run}/readings.csv")}
        for run in ("run", "emulated")
    )
    assert now == then


def test_the_program_runs(capsys):
    runpy.run_path(str(HERE / "program.py"))
    assert capsys.readouterr().out == "all is as released\n"


def test_measured_links_are_a_topology():
    assert load("collected/links.csv").motes == ("gate", "hall", "shed")


def test_the_bench_file_loads_and_is_saved_as_it_was():
    before, loaded = Path("bench.toml").read_text(), bench.load()
    assert loaded.ids == {"gate": 1, "hall": 2, "shed": 3} and len(loaded.topology.links) == 4
    assert (
        as_much_as(old := read_json("collected/manifest.json")["settings"], loaded.settings())
        == old
    )
    bench.save(loaded)
    assert Path("bench.toml").read_text() == before


def test_a_mote_reads_its_configuration():
    values = read_json("board/mote.json")
    config = MoteConfig(**{key: value for key, value in values.items() if key != "format"})
    assert config.to_json() == Path("board/mote.json").read_text()
    read = (
        firmware.Image(open=lambda _: io.StringIO(config.to_json()))
        .module("platform.config")
        .read_config()
    )
    assert (read.name, read.network, read.key.hex()) == ("shed", values["network"], values["key"])


def test_a_board_is_reflashed_without_a_question_and_keeps_nothing_stale():
    manifest = read_json("board/dband.json")["files"]
    found = upload.Contents({path: (9999, known[0]) for path, known in manifest.items()}, manifest)
    program = payload.Payload(None)
    wanted = program.files(6, (1, 29, 0)) | {upload.CONFIG: b"{}"}
    changes = upload.plan(found, wanted, program.sources)
    assert not changes.needs_consent and not changes.set_aside
    assert (manifest.keys() - set(changes.remove)) | changes.write.keys() == wanted.keys()


def test_a_sweep_goes_on_in_its_folder(dband):
    before = rows("swept/results.csv")
    assert dband("sweep", "sweep.toml", "--out", "swept", "--jobs", 1, "--no-plots").status == 0
    after = rows("swept/results.csv")
    assert before[0].keys() <= after[0].keys()
    assert [(row["mac"], row["seed"]) for row in after] == [(x["mac"], x["seed"]) for x in before]


@pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not on PATH")
def test_the_dissector_reads_the_capture():
    command = ["tshark", "-r", "capture.pcap", "-X", f"lua_script:{DISSECTOR}", "-T", "fields"]
    fields = ["-edband.reading.origin", "-e_ws.expert.message"]
    shown = subprocess.run(command + fields, capture_output=True, text=True, check=True).stdout
    assert set(shown.replace(",", " ").split()) == {"2", "3"}
