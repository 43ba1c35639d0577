"""A run as one web page that needs no network. The figures are drawn by the scripts in web/."""

from collections.abc import Callable
from pathlib import Path

from dband.report import health
from dband.report.history import History, page_data, whole_network
from dband.report.plots import Plots
from dband.report.series import Series
from dband.report.templates import render_page
from dband.runs.feed import Reading
from dband.runs.folder import JOURNAL, READINGS, REPORT, RESULT, read_manifest
from dband.runs.journal import being_written
from dband.runs.replay import replay
from dband.storage import write_atomically
from dband.topology.layout import positions


def write_report(folder: Path, progress: Callable[[], None] = lambda: None) -> Path:
    """`progress` is called for each reading."""
    manifest = read_manifest(folder)
    unfinished = not ((folder / RESULT).exists() and (folder / READINGS).exists())
    history, series = History(), Series()
    plots = Plots(manifest, series)

    def take(reading: Reading) -> None:
        plots.take(reading)
        progress()

    rewrite = unfinished and not being_written(folder / JOURNAL)
    result = replay(folder, rewrite=rewrite, watch=history.watch, on_reading=take)
    network = whole_network(history, manifest, result)
    data = page_data(history, network, positions(network) if network.motes else {}, result)
    data["values"] = plots.data(series, network.motes, result)
    page = render_page(
        "report",
        result=result,
        manifest=manifest,
        title=(Path(manifest.topology.name) if manifest.topology else folder.resolve()).name,
        data=data,
        health=health.rows(result, network.motes),
        remarks=list(plots.remarks(series)),
    )
    write_atomically(folder / REPORT, page)
    return folder / REPORT
