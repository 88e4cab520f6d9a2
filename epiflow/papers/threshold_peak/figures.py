"""Figures for Cherkunova's time of the peak."""

from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from epiflow.figures import heatmap, labels, style
from epiflow.figures.view import View
from epiflow.papers.threshold_peak.theory import ThresholdPeak


def peak_curves(view: View) -> Figure:
    """x, y and z over time, with the peak marked."""
    view = view.keeping()
    theory, time = ThresholdPeak.of(view.parameters), view["time"]
    figure, [[axes]] = style.panels(size=(5.6, 4.1))
    for name, colour, line in zip(
        "yxz", (style.BLUE, style.RED, style.GREEN), style.LINES, strict=False
    ):
        axes.plot(
            time,
            view[name],
            color=colour,
            linestyle=line,
            label=view.label(name).partition(" (")[0],
        )
    above = time[view["x"] > theory.X]
    axes.plot(above, theory.infectious(above), ":", color=style.INK, label="closed form of $x$")
    day, height = float(view["t_max"]), float(view["x_max"])
    label = f"peak: {labels.number(height)} on day {labels.number(day)}"
    axes.plot(day, height, "o", color=style.INK, label=label)
    end = 1.2 * above[-1] if len(above) > 1 else time[-1]
    axes.set(
        xlabel=view.label("time"), ylabel="People", xlim=(0, min(end, time[-1])), ylim=(0, None)
    )
    return style.finish(figure, view.context("a", "b", "X", "x0", "y0"), legend_columns=3)


def peak_map(view: View) -> Figure:
    """The time of the peak over both rates."""
    view = view.keeping("a", "b")
    x, y = view.axes
    base = ThresholdPeak.of(view.keeping().parameters)
    exact = np.array([[replace(base, **{x: u, y: v}).peak_time for v in view[y]] for u in view[x]])
    figure, [[axes]] = style.panels(size=(5.8, 4.5))
    rising = view["t_max"] > 0
    norm = heatmap.colour_norm(view["t_max"][rising], "log")
    mesh = heatmap.heatmap(axes, view, "t_max", norm)
    axes.set_facecolor("0.85")
    heatmap.contours(axes, view, np.where(exact > 0, exact, np.nan), norm)
    axes.plot([], [], color=style.INK, linewidth=0.8, label="closed form")
    axes.fill_between(
        [], [], color="0.85", label="no peak after $t = 0$, since $a y_0 \\leq b x_0$"
    )
    axes.set(xlabel=view.label(x, 60), ylabel=view.label(y))
    heatmap.colour_bar(figure, mesh, axes, view.label("t_max"))
    return style.finish(figure, view.context("x0", "y0"), legend_columns=2)
