"""Fills the templates in web/, and puts the style and the scripts into the page itself."""

from functools import cache
from pathlib import Path
from typing import Any, Literal

import jinja2

from dband import __version__
from dband.report import plots, text
from dband.runs import wording
from dband.terminal import printable

_WEB = Path(__file__).with_name("web")
_SHARED_SCRIPTS = ("svg", "run", "map", "inspector", "controls", "plots")
_OWN_SCRIPTS = {"report": ("timeline", "charts", "report"), "live": ("live",)}


def render_page(kind: Literal["report", "live"], **context: Any) -> str:
    has_plots = kind == "live" or context["data"]["values"]["plots"]
    library, its_style = (has_plots and plots.library()) or ("", "")
    scripts = (_source(f"{name}.js") for name in (*_SHARED_SCRIPTS, *_OWN_SCRIPTS[kind]))
    style = its_style + _source("page.css")
    return render(kind, library=library, style=style, script="\n".join(scripts), **context)


def render(template: str, **context: Any) -> str:
    return _environment().get_template(f"{template}.html").render(**context)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_WEB),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["printable"] = printable
    environment.globals.update(version=__version__, wording=wording, text=text)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment


def _source(name: str) -> str:
    return (_WEB / name).read_text(encoding="utf-8")
