"""A report's panels as one picture. matplotlib is optional, and is imported only to draw."""

import importlib.util
import math
import os
from collections.abc import Sequence
from itertools import cycle
from pathlib import Path
from typing import TYPE_CHECKING, Any

from consumer.errors import InputError, TierflowError
from consumer.extras import missing_extra
from producer_sim.experiments.report import Panel

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

_FORMATS = (".png", ".svg", ".pdf")
# The line whose name has "(default)" looks the same in every plot, and no other line is blue.
_DEFAULT_STYLE = {"color": "#0072b2", "linewidth": 2.6, "zorder": 1.9}
_OTHER_COLOURS = ("#d55e00", "#009e73", "#cc79a7", "#e69f00", "#444444", "#8c564b")
_PANEL_INCHES = (5.4, 3.7)


def prepare(out: Path, stem: str) -> Path:
    """The file that `out` stands for, once it is known that a plot can be saved there."""
    if importlib.util.find_spec("matplotlib") is None:
        raise TierflowError(
            f"{missing_extra('matplotlib')} or pip install matplotlib; --no-plot needs neither"
        )
    path = out / f"{stem}.png" if out.is_dir() or not out.suffix else out
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"--out must be a folder or end in {', '.join(_FORMATS)}, not {out}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {path.parent}: {error.strerror}") from error
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"cannot write to the folder {path.parent}")
    return path


def save(panels: Sequence[Panel], path: Path) -> None:
    """Each line is a mean over seeds, in a band of one standard error."""
    from matplotlib.figure import Figure

    columns = len(panels) if len(panels) <= 3 else 2
    rows = math.ceil(len(panels) / columns)
    width, height = _PANEL_INCHES
    figure = Figure((max(7.0, width * columns), height * rows + 0.6), layout="constrained")
    legend: dict[str, Artist] = {}
    styles = line_styles([name for panel in panels for name in panel.lines])
    for number, panel in enumerate(panels, 1):
        axes = figure.add_subplot(rows, columns, number)
        _draw(axes, panel, styles)
        handles, labels = axes.get_legend_handles_labels()
        legend |= dict(zip(labels, handles, strict=True))
    figure.legend(
        legend.values(),
        legend.keys(),
        loc="outside lower center",
        ncols=min(len(legend), 1 + 2 * columns if columns > 1 else 2),
        frameon=False,
    )
    try:
        figure.savefig(path, dpi=100)
    except OSError as error:
        raise TierflowError(f"cannot save {path}: {error.strerror}") from error


def line_styles(names: Sequence[str]) -> dict[str, dict[str, Any]]:
    """The other lines are thinner and lie above the default, so both show where they coincide."""
    colours = cycle(_OTHER_COLOURS)
    return {
        name: _DEFAULT_STYLE if "(default)" in name else {"color": next(colours), "linewidth": 1.2}
        for name in dict.fromkeys(names)
    }


def _draw(axes: "Axes", panel: Panel, styles: dict[str, dict[str, Any]]) -> None:
    from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, PercentFormatter

    for name, line in panel.lines.items():
        mean = line.samples.mean(axis=0)
        error = line.samples.std(axis=0) / math.sqrt(max(1, len(line.samples) - 1))
        marker = "o" if len(mean) < 12 else ""
        axes.plot(line.x, mean, label=name, marker=marker, **styles[name])
        colour = styles[name]["color"]
        axes.fill_between(line.x, mean - error, mean + error, color=colour, alpha=0.15, lw=0)
    for name, level in panel.marks.items():
        axes.axhline(level, label=name, color="black", linewidth=0.8, linestyle="--")

    axes.set(title=panel.title, xlabel=panel.x_label, ylabel=panel.y_label)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
    if panel.log_x:
        axes.set_xscale("log")
    else:
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=(1, 2, 5, 10)))
    if panel.log_y:
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_minor_formatter("")
    plain = FuncFormatter(lambda value, _: f"{value:,.10g}")
    axes.xaxis.set_major_formatter(plain)
    axes.yaxis.set_major_formatter(PercentFormatter(1.0) if panel.percent else plain)
    if panel.y_from is not None:
        axes.set_ylim(panel.y_from, 1.01 if panel.percent else None)
