"""Plots of each figure's mean over the seeds, with 95% confidence intervals."""

import math
import re
import statistics
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import stats

from dband.sweep.table import Row, grouped, text_of
from dband.terminal import warn

CONFIDENCE = 0.95
_PANELS_ACROSS = 3
_MISSING_GLYPH = re.compile("missing from (current )?font|does not support .* natively")
# The Okabe-Ito palette. Markers differ too, for print and for colour-blind readers.
_COLORS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_MARKERS = "os^Dv<>P"
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "dband",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
}
_LABELS = {
    "success": "share of runs formed and valid",
    "formed_s": "time to form (s)",
    "frame_slots": "frame (slots)",
    "delivery": "share of readings delivered",
    "latency_p50_ms": "median latency (ms)",
    "latency_p99_ms": "p99 latency (ms)",
    "frames_sent": "frames sent",
    "collisions": "collisions",
    "sync_error_p99_us": "p99 clock error (\N{MICRO SIGN}s)",
    "recovery_s": "longest recovery (s)",
}


@dataclass(frozen=True)
class Estimate:
    mean: float
    low: float
    high: float


def mean_interval(values: list[float], most: float = math.inf) -> Estimate:
    """Student's t interval, cut off at 0 and `most`. A single value has none."""
    mean = statistics.fmean(values)
    if len(values) < 2:
        return Estimate(mean, mean, mean)
    quantile = float(stats.t.ppf((1 + CONFIDENCE) / 2, len(values) - 1))
    half = quantile * statistics.stdev(values) / math.sqrt(len(values))
    return Estimate(mean, max(mean - half, 0), min(mean + half, most))


def share_interval(successes: int, trials: int) -> Estimate:
    """Wilson's interval, which unlike Student's has a width when every run succeeds."""
    low, high = stats.binomtest(successes, trials).proportion_ci(CONFIDENCE, method="wilson")
    return Estimate(successes / trials, float(low), float(high))


def write_all(rows: list[Row], varied: list[str], folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    with matplotlib.rc_context(_STYLE), _one_warning_for_glyphs(folder):
        for name in _LABELS:
            svg, png = folder / f"{name}.svg", folder / f"{name}.png"
            if _estimate(rows, name):
                figure = draw(rows, varied, name)
                figure.savefig(svg, metadata={"Date": None})
                figure.savefig(png, dpi=150)
            else:  # An earlier form of this sweep may have had the figure.
                svg.unlink(missing_ok=True)
                png.unlink(missing_ok=True)


@contextmanager
def _one_warning_for_glyphs(folder: Path) -> Iterator[None]:
    """Matplotlib warns of each character that its font lacks, in each plot."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        yield
    others = [each for each in caught if not _MISSING_GLYPH.search(str(each.message))]
    if len(others) < len(caught):
        warn(f"{folder}: the font lacks some characters, so the PNG plots show boxes; use the SVG")
    for each in others:
        warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)


def draw(rows: list[Row], varied: list[str], name: str) -> Figure:
    """One setting runs along x, the others make the series, and each topology has a panel."""
    numeric = [column for column in varied if isinstance(rows[0][column], float)]
    across = (numeric or varied or ["topology"])[0]
    others = [column for column in varied if column != across]
    panels = grouped(rows, ["topology"] if varied else [])
    series = list(grouped(rows, others))
    columns = min(len(panels), _PANELS_ACROSS)
    lines = math.ceil(len(panels) / columns)
    size = (max(6.4, 3.8 * columns), 3.2 * lines + 0.6 + 0.25 * math.ceil(len(series) / columns))
    figure = Figure(figsize=size, layout="constrained")
    for index, (title, members) in enumerate(panels.items()):
        shared = figure.axes[0] if index else None
        axes = figure.add_subplot(lines, columns, index + 1, sharey=shared)
        ticks = _ticks(axes, [row[across] for row in members])
        for values, runs in grouped(members, others).items():
            label = ", ".join(f"{a} = {_tick(b)}" for a, b in zip(others, values, strict=True))
            points = {ticks[x]: _estimate(at, name) for (x,), at in grouped(runs, [across]).items()}
            _draw_series(axes, points, label, series.index(values), len(series), bool(numeric))
        axes.set(
            title=text_of(title), xlabel=across, ylabel="" if index % columns else _LABELS[name]
        )
        axes.grid(axis="y", alpha=0.3)
    if others:
        legend = figure.axes[0].get_legend_handles_labels()
        figure.legend(*legend, loc="outside upper center", ncols=columns + 1, frameon=False)
    figure.supxlabel(_caption(rows, name), fontsize="small", color="#555")
    return figure


def _estimate(rows: list[Row], name: str) -> Estimate | None:
    if name == "success":
        return share_interval(sum(row["status"] == "ok" for row in rows), len(rows))
    values = [row[name] for row in rows if row[name] is not None]
    return mean_interval(values, 1 if name == "delivery" else math.inf) if values else None


def _ticks(axes: Axes, values: list[Any]) -> dict[Any, float]:
    """Mark the x axis, and return where each value stands on it."""
    distinct = list(dict.fromkeys(values))
    if isinstance(distinct[0], float):
        if min(distinct) > 0 and max(distinct) / min(distinct) >= 20:
            axes.set_xscale("log")
            axes.minorticks_off()
        places = distinct
    else:
        places = list(range(len(distinct)))
        axes.set_xlim(-0.5, len(distinct) - 0.5)
    labels = [_tick(value) for value in distinct]
    crowded = sum(map(len, labels)) > 30
    axes.set_xticks(places, labels, rotation=30 * crowded, ha="right" if crowded else "center")
    return dict(zip(distinct, places, strict=True))


def _tick(value: object) -> str:
    return text_of(value) or "none"


def _draw_series(
    axes: Axes, points: dict[float, Estimate | None], label: str, index: int, count: int, join: bool
) -> None:
    gap = Estimate(math.nan, math.nan, math.nan)
    places = sorted(points)
    estimates = [points[place] or gap for place in places]
    # Series step aside a little, so that their intervals do not hide each other.
    step = index - (count - 1) / 2
    if axes.get_xscale() == "log":
        xs = [place * (places[-1] / places[0]) ** (0.015 * step) for place in places]
    else:
        xs = [
            place + step * ((places[-1] - places[0]) * 0.015 if join else 0.4 / count)
            for place in places
        ]
    axes.errorbar(
        xs,
        [estimate.mean for estimate in estimates],
        [
            [max(estimate.mean - estimate.low, 0) for estimate in estimates],
            [max(estimate.high - estimate.mean, 0) for estimate in estimates],
        ],
        label=label,
        color=_COLORS[index % len(_COLORS)],
        marker=_MARKERS[index % len(_MARKERS)],
        linestyle="-" if join else "none",
        linewidth=1.2,
        markersize=5,
        capsize=3,
    )


def _caption(rows: list[Row], name: str) -> str:
    seeds = len({row["seed"] for row in rows})
    caption = f"Mean of {seeds} seeds, with {CONFIDENCE:.0%} confidence interval."
    if seeds == 1:
        caption = "One seed."
    if name != "success" and (missing := sum(row[name] is None for row in rows)):
        caption += f" {missing} of {len(rows)} runs have no such figure."
    return caption
