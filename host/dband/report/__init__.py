"""A run as one web page that needs no network. The figures are drawn by the scripts in web/."""

from pathlib import Path

import jinja2

from dband import __version__
from dband.report import text
from dband.report.history import History, page_data
from dband.runs import wording
from dband.runs.folder import JOURNAL, READINGS, REPORT, RESULT, read_manifest
from dband.runs.journal import being_written
from dband.runs.replay import replay
from dband.storage import write_atomically
from dband.terminal import printable

_WEB = Path(__file__).with_name("web")
_SCRIPTS = ("svg", "run", "map", "inspector", "timeline", "charts", "page")


def write_report(folder: Path) -> Path:
    manifest = read_manifest(folder)
    unfinished = not ((folder / RESULT).exists() and (folder / READINGS).exists())
    history = History()
    rewrite = unfinished and not being_written(folder / JOURNAL)
    result = replay(folder, rewrite=rewrite, watch=history.watch)
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_WEB),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["printable"] = printable
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    page = environment.get_template("page.html").render(
        result=result,
        manifest=manifest,
        title=(Path(manifest.topology.name) if manifest.topology else folder.resolve()).name,
        version=__version__,
        wording=wording,
        text=text,
        data=page_data(history, manifest, result),
        style=_source("page.css"),
        script="\n".join(_source(f"{name}.js") for name in _SCRIPTS),
    )
    write_atomically(folder / REPORT, page)
    return folder / REPORT


def _source(name: str) -> str:
    return (_WEB / name).read_text(encoding="utf-8")
