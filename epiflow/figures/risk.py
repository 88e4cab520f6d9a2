"""The chance that an output exceeds its threshold."""

from statistics import NormalDist

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from epiflow.arrays import Array
from epiflow.figures import heatmap, labels, style
from epiflow.figures.view import View

# Between cells whose scores differ by more, interpolation is a guess.
_STEEPEST = 1.5


def risk_figure(view: View, name: str) -> Figure:
    view, risk = view.keeping(*view.axes[:2]), view.study.config.risk[name]
    figure, [[axes]] = style.panels(size=(5.8, 4.5))
    label = f"Chance that {_event(view, name)}"
    if len(view.axes) == 2:
        top = float(np.nanmax(view[f"{name}_risk"], initial=risk.level))
        mesh = heatmap.heatmap(axes, view, f"{name}_risk", Normalize(0, top), annotate=False)
        heatmap.colour_bar(figure, mesh, axes, label)
        draw_contour(axes, view, name)
        axes.set_ylabel(view.label(view.axes[1]))
    else:
        x = view[view.axes[0]]
        axes.plot(x, view[f"{name}_risk"], marker="o", markersize=3, label="estimate")
        low, high = view[f"{name}_risk_lower"], view[f"{name}_risk_upper"]
        style.band(axes, x, low, high, style.BLUE, 0.25, "95% interval")
        axes.axhline(risk.level, color=style.RED, linestyle="--", label=f"{100 * risk.level:g}%")
        axes.set(ylabel=label, ylim=(0, None))
        style.scale_parameter_axis(axes, x)
    axes.set_xlabel(view.label(view.axes[0], 60))
    errors = heatmap.error_note(view, f"{name}_risk") if len(view.axes) == 2 else []
    return style.finish(figure, [*view.context(), *errors], legend_columns=3)


def draw_contour(axes: Axes, view: View, name: str) -> None:
    """Over a heatmap: where the risk reaches its level, if the study asks for that."""
    if not (risk := view.study.config.risk.get(name)):
        return
    level = NormalDist().inv_cdf(risk.level)
    score, lower, upper = (_score(view, f"{name}_risk{x}") for x in ("", "_lower", "_upper"))
    label = f"{100 * risk.level:g}% chance that {_event(view, name)}"
    sides = [(score[:-1], score[1:]), (score[:, :-1], score[:, 1:])]
    if any((((a < level) != (b < level)) & (abs(a - b) > _STEEPEST)).any() for a, b in sides):
        label += ": somewhere between\nthe cells on either side; refine the grid to place it"
        heatmap.level_line(axes, view, score, level, linestyle="--", label=label)
        return
    heatmap.level_line(axes, view, score, level, linewidth=1.6, label=label)
    for end in (lower, upper):
        heatmap.level_line(
            axes, view, end, level, linestyle=":", linewidth=1, label="its 95% interval"
        )


def _score(view: View, name: str) -> Array:
    """A chance as a normal score, in which a tail is nearly linear and so can be interpolated."""
    least = 0.1 / view.study.replicates
    return np.vectorize(NormalDist().inv_cdf)(np.clip(view[name], least, 1 - least))


def _event(view: View, name: str) -> str:
    risk, output = view.study.config.risk[name], view.study.labels[name]
    if risk.factor:
        threshold = f"{labels.number(risk.factor)} × its noise-free value"
    elif isinstance(risk.above, str):
        threshold = labels.plain(risk.above)
    else:
        threshold = labels.number(risk.above or 0) + labels.after_number(output.units, risk.above)
    return f"{view.called(name)} > {threshold}"
