import csv
import json
import multiprocessing
import os
import shlex
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from dband.sweep import job, local
from dband.sweep.plan import read_plan

SMALL = """
topologies = [{ file = "pair.edges", name = "=pair", root = "b" }]
seeds = 2
[settings]
duration_s = 14
interval_s = 1
loss = [0, 0.1]
"""
# The second list names a mote that does not exist, so its runs fail.
WITH_FAILURES = SMALL + 'faults = [[], ["kill:nobody@1"]]\n'


@pytest.fixture
def sweep(dband, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("pair.edges").write_text("a b\n")

    def run(text, *flags):
        Path("s.toml").write_text(text)
        return dband("sweep", "s.toml", "--no-plots", *flags)

    return run


@pytest.fixture
def made(monkeypatch):
    """Makes runs in this process, which is quicker, and lists them."""
    settings = []

    def run_all(jobs, workers):
        for key, one in jobs.items():
            settings.append(one.settings)
            yield key, job.run(one)

    monkeypatch.setattr(local, "run_all", run_all)
    return settings


def results(folder="runs/s"):
    with Path(folder, "results.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_a_failing_app_is_pointed_out_though_the_networks_form(sweep, made):
    Path("app.py").write_text("def read(mote):\n    return sensr\n")
    outcome = sweep(SMALL + 'app = "app.py"\n')
    assert outcome.status == 0
    assert "problems in 4 of 4 runs" in outcome.err and "'sensr'" in outcome.err


def test_a_row_for_each_run_whose_command_replays_it(sweep, dband, made):
    assert sweep(SMALL + "pack = false\n").status == 0
    rows = results()
    assert [(row["loss"], row["seed"]) for row in rows] == [
        ("0", "1"),
        ("0", "2"),
        ("0.1", "1"),
        ("0.1", "2"),
    ]
    assert {(row["topology"], row["status"]) for row in rows} == {("'=pair", "ok")}
    again = dband(*shlex.split(rows[-1]["replay"])[1:], "--json").json
    assert again["root"] == "b"
    assert again["formed_s"] == float(rows[-1]["formed_s"])
    assert again["radio"]["sent"] == int(rows[-1]["frames_sent"])


def test_failed_runs_are_recorded_and_only_errors_are_tried_again(sweep, made):
    text = WITH_FAILURES.replace("[0, 0.1]", "0").replace("= 2", "= [7]").replace("14", "[1, 14]")
    outcome = sweep(text)
    assert outcome.status == 1
    assert [row["status"] for row in results()] == ["invalid", "error", "ok", "error"]
    assert "nobody" in results()[1]["message"]
    assert "--fault kill:nobody@1 --seed 7" in outcome.err
    made.clear()
    sweep(text)
    assert [settings.faults for settings in made] == [("kill:nobody@1",)] * 2


def test_a_torn_journal_line_costs_only_its_run(sweep, made):
    sweep(SMALL)
    whole, journal = results(), Path("runs/s/journal.jsonl")
    journal.write_bytes(journal.read_bytes()[:-20])
    made.clear()
    sweep(SMALL)
    sweep(SMALL)
    assert (len(made), results()) == (1, whole)


def test_a_changed_sweep_makes_only_what_is_new(sweep, made):
    text = SMALL.replace("seeds = 2", "seeds = 1")
    sweep(text)
    made.clear()
    sweep(text.replace("[0, 0.1]", "[0.1, 0.2]"))
    assert [settings.loss for settings in made] == [0.2]
    assert [row["loss"] for row in results()] == ["0.1", "0.2"]


@pytest.mark.parametrize(
    ("name", "text"),
    [("pair.edges", "a b\nb c\n"), ("app.py", "# other\n"), ("p.toml", "format = 1\nboot_s = 1")],
)
def test_a_changed_input_file_makes_other_runs(sweep, name, text):
    Path("app.py").write_text("")
    Path("p.toml").write_text("format = 1")
    Path("s.toml").write_text(SMALL + 'app = "app.py"\nprofile = "p.toml"\n')
    before = {run.key for run in read_plan(Path("s.toml")).runs}
    Path(name).write_text(text)
    assert before.isdisjoint(run.key for run in read_plan(Path("s.toml")).runs)


def test_ctrl_c_keeps_what_is_done_and_the_same_command_finishes(sweep, made):
    text = SMALL.replace("seeds = 2", "seeds = 6")
    Path("s.toml").write_text(text)
    command = [sys.executable, "-m", "dband", "sweep", "s.toml", "--jobs", "1"]
    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        assert process.stderr.readline().startswith("1/12")
        os.killpg(process.pid, signal.SIGINT)
        rest = process.stderr.read()
    assert process.returncode == 130
    assert "Traceback" not in rest
    kept = results()
    assert sweep(text).status == 0
    assert len(made) == 12 - len(kept)
    assert results()[: len(kept)] == kept


def test_a_worker_that_dies_fails_one_run_only(sweep):
    Path("s.toml").write_text(SMALL)
    jobs = {str(number): run.job for number, run in enumerate(read_plan(Path("s.toml")).runs)}
    others = set(multiprocessing.active_children())
    outcomes = local.run_all(jobs, 1)
    first = next(outcomes)
    (worker,) = set(multiprocessing.active_children()) - others
    worker.kill()
    assert [outcome["status"] for _, outcome in [first, *outcomes]] == ["ok", "error", "ok", "ok"]
    assert set(multiprocessing.active_children()) <= others


def test_a_worker_with_other_firmware_refuses(sweep):
    Path("s.toml").write_text(SMALL)
    other = replace(read_plan(Path("s.toml")).runs[0].job, fingerprint="other")
    assert "differs" in job.run(other)["message"]


def test_a_two_worker_cluster_gives_the_local_table(sweep):
    distributed = pytest.importorskip("distributed")
    Path("app.py").write_text("raise ValueError('from the app')\n")
    text = WITH_FAILURES + 'app = ["", "app.py"]\n'
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=2,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        assert sweep(text, "--cluster", cluster.scheduler_address, "--out", "far").status == 1
        made_by_each = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert len(made_by_each) == 2
    assert all(made_by_each.values())
    assert sweep(text, "--jobs", 2, "--out", "near").status == 1
    assert Path("far/results.csv").read_bytes() == Path("near/results.csv").read_bytes()
    assert [row["status"] for row in results("far")][:4] == ["ok", "ok", "invalid", "invalid"]
    assert "from the app" in results("far")[2]["message"]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("seeds = 2", "format = 2", "newer dband"),
        ("seeds = 2", "seeds = 0", "seeds must be"),
        ("seeds = 2", "seeds = [1, 1]", "twice"),
        ("seeds = 2", "seeds = 99999", "limit of 100,000"),
        ("seeds = 2", "seed = 2", "unknown key 'seed'"),
        ("loss", "los", "unknown key 'los'"),
        ("0.1]", "7]", "loss must be from 0 to 1"),
        ("0.1]", "nan]", "loss must be a number"),
        ("0.1]", '"high"]', "loss must be a number"),
        ("[0, 0.1]", "[]", "at least one"),
        ("interval_s = 1", 'faults = "kill:a@1"', "a list of texts"),
        ("interval_s = 1", 'app = "absent.py"', "absent.py"),
        ("pair.edges", "absent.edges", "no such file"),
        ('"b"', '"z"', "no mote is called 'z'"),
        ("}]", '}, { file = "line", name = "=pair" }]', "give each a name"),
    ],
)
def test_a_bad_file_is_refused_before_any_run(sweep, old, new, cause):
    outcome = sweep(SMALL.replace(old, new))
    assert (outcome.status, outcome.err.count("\n")) == (2, 1)
    assert "s.toml" in outcome.err
    assert cause in outcome.err
    assert not Path("runs").exists()


def test_a_malformed_cluster_address_is_one_line(sweep):
    pytest.importorskip("distributed")
    outcome = sweep(SMALL, "--cluster", "nope://127.0.0.1:0")
    assert (outcome.status, outcome.err.count("\n")) == (2, 1)
    assert "unknown address scheme" in outcome.err


def test_someone_elses_results_are_left_alone(sweep):
    Path("results.csv").write_text("mine")
    assert sweep(SMALL, "--out", ".").status == 2
    assert Path("results.csv").read_text() == "mine"


def test_a_newer_journal_is_refused(sweep):
    Path("journal.jsonl").write_text(json.dumps({"format": 2}) + "\n")
    assert "newer dband" in sweep(SMALL, "--out", ".").err


def test_the_example_is_a_valid_sweep():
    plan = read_plan(Path(__file__).parents[2] / "examples/loss-sweep.toml")
    assert (len(plan.runs), plan.varied) == (36, ["loss", "mac"])
