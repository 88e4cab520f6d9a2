"""Figures of series and spectra: a curve for each of a few values of the leading axis."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epiflow.figures import labels, style
from epiflow.figures.view import View

_MOST_CURVES = 5


def family(view: View, axis: str | None = None) -> tuple[View, list[tuple[View, Any, str]]]:
    """The view held to one axis, and its members, each with a colour and a legend entry."""
    axis = axis or next(iter(view.axes), None)
    view = view.keeping(axis) if axis else view
    members = view.along(axis, _MOST_CURVES)
    colours = style.ordered_colours(len(members))
    return view, [(m, colour, m.setting(axis)) for m, colour in zip(members, colours, strict=True)]


def series_figure(view: View) -> Figure:
    assert view.study.task.series
    names = list(view.study.task.series.expressions)
    view, members = family(view)
    columns = -(-len(names) // 4)
    rows = -(-len(names) // columns)
    figure, panels = style.panels(rows, columns, (1.4 + 4.6 * columns, 1.7 + 1.7 * rows))
    for unused in panels.flat[len(names) :]:
        unused.remove()
    for position, (axes, name) in enumerate(zip(panels.flat, names, strict=False)):
        for member, colour, entry in members:
            time, mean, spread = member["time"], member[name], member[f"{name}_sd"]
            axes.plot(time, mean, color=colour, label=entry)
            if f"{name}_path" in view.cube:
                axes.plot(time, member[f"{name}_path"], color=colour, alpha=0.3, linewidth=0.5)
            # A band below zero would show what a count cannot do.
            low = np.maximum(
                mean - spread, 0 if name in view.study.task.system.initial else -np.inf
            )
            style.band(axes, time, low, mean + spread, colour, 0.2)
        means = np.concatenate([member[name] for member, _, _ in members])
        if view.study.config.figures.scale == "log" and (means > 0).any():
            axes.set_yscale("log", nonpositive="clip")
            axes.set_ylim(max(means[means > 0].min(), 1e-9 * np.nanmax(means)) / 2, None)
        axes.set(ylabel=view.label(name, 22), xmargin=0)
        if position >= len(names) - columns:
            axes.set_xlabel(view.label("time"))
    bands = ["mean ± one standard deviation"] * view.scattered
    bands += ["thin lines: single runs"] * bool(view.study.config.paths)
    return style.finish(figure, [*view.context(), *bands], legend_columns=3)


def draw_spectra(axes: Axes, view: View, members: list[tuple[View, Any, str]]) -> None:
    for member, colour, entry in members:
        omega, power = member["frequency"], member["spectrum"]
        error = style.Z95 * member["spectrum_se"]
        axes.plot(omega, power, color=colour, label=entry, linewidth=1)
        style.band(axes, omega, np.maximum(power - error, power / 10), power + error, colour, 0.3)
    if (view["spectrum"] > 0).any():
        axes.set_yscale("log", nonpositive="mask")
    assert view.study.task.spectrum
    title = f"Power spectrum of {view.called(view.study.task.spectrum.name)}"
    axes.set(xscale="log", xlabel=view.label("frequency", 70), xmargin=0)
    axes.set_ylabel(labels.with_units(title, view.units("spectrum")))


def spectrum_figure(view: View) -> Figure:
    view, members = family(view)
    figure, [[axes]] = style.panels()
    draw_spectra(axes, view, members)
    bands = ["bands: 95% interval"] * view.sampled
    return style.finish(figure, [*view.context(), *bands], legend_columns=3)
