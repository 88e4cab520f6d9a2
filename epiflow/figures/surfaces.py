"""The log-likelihood over a grid, with its confidence region."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from epiflow.arrays import Array
from epiflow.engines.likelihood.engine import COLLAPSED
from epiflow.engines.likelihood.evidence import LOG_LIKELIHOOD
from epiflow.figures import heatmap, labels, style
from epiflow.figures.view import View
from epiflow.measures.likelihood import confidence_fall

# How far below the top is shown.
_DEPTH = 15


def surface_figures(view: View) -> Iterator[style.Captioned]:
    if not np.isfinite(view[LOG_LIKELIHOOD]).any():
        return
    along = "The log-likelihood along each axis, at its best over any others."
    if len(view.axes) > 1:
        yield LOG_LIKELIHOOD, _map(view), "The log-likelihood, and its 95% confidence region."
    yield LOG_LIKELIHOOD + "_profiles" * (len(view.axes) > 1), _profiles(view), along


def _at_best(view: View, name: str, kept: list[int]) -> Array:
    """A variable along these axes, where the log-likelihood is highest over the others."""

    def arranged(values: Array) -> Array:
        moved = np.moveaxis(values, kept, range(len(kept)))
        return moved.reshape(*moved.shape[: len(kept)], -1)

    best = np.nan_to_num(arranged(view[LOG_LIKELIHOOD]), nan=-np.inf).argmax(axis=-1, keepdims=True)
    return np.take_along_axis(arranged(view[name]), best, axis=-1)[..., 0]


def _map(view: View) -> Figure:
    values, errors = (_at_best(view, LOG_LIKELIHOOD + x, [0, 1]) for x in ("", "_se"))
    top, (x, y, *others) = np.nanmax(values), view.axes
    plane, level = view.keeping(x, y), top - confidence_fall(2)
    figure, [[axes]] = style.panels(size=(5.8, 4.6))
    floor = max(top - _DEPTH, min(np.nanmin(values), top - 1e-6))
    shown = replace(plane, given={LOG_LIKELIHOOD: np.maximum(values, floor)})
    mesh = heatmap.heatmap(axes, shown, LOG_LIKELIHOOD, Normalize(floor, top), annotate=False)
    extend = "min" if (values < floor).any() else "neither"
    figure.colorbar(mesh, ax=axes, label="Log-likelihood", aspect=25, pad=0.02, extend=extend)
    # Near a top the log-likelihood is quadratic, so its root can be interpolated.
    roots = np.sqrt(top - np.maximum(values, top - 1e6))
    heatmap.level_line(axes, plane, roots, np.sqrt(top - level), label="95% confidence region")
    heatmap.marks(
        axes, plane, values == top, marker="o", markerfacecolor="white", label="best point"
    )
    if COLLAPSED in view.cube:
        fallen = (_at_best(view, COLLAPSED, [0, 1]) >= 0.5) & (values > floor)
        heatmap.marks(axes, plane, fallen, marker="x", label="particles collapsed")
    axes.set(xlabel=view.label(x, 60), ylabel=view.label(y))
    context = [
        *view.context(),
        *[f"best over {', '.join(map(view.called, others))}"] * bool(others),
    ]
    if max(values[[0, -1]].max(), values[:, [0, -1]].max()) >= level:
        context.append("the region reaches the edge of the grid")
    if view.sampled:
        context.append(
            f"standard errors ≤ {labels.number(errors[values >= level].max(), 2)} in the region"
        )
    return style.finish(figure, context, 3)


def _profiles(view: View) -> Figure:
    figure, panels = style.wrapped_panels(len(view.axes), sharey=True)
    top, low = np.nanmax(view[LOG_LIKELIHOOD]), np.inf
    for i, (axes, name) in enumerate(zip(panels, view.axes, strict=True)):
        values, errors = (_at_best(view, LOG_LIKELIHOOD + x, [i]) for x in ("", "_se"))
        values = np.maximum(values, top - 1e3)
        bars = style.Z95 * np.where(np.isfinite(errors), errors, np.nan) if view.sampled else None
        label = "log-likelihood" + ", with its 95% interval" * view.sampled
        axes.errorbar(
            view[name], values, bars, color=style.BLUE, marker="o", markersize=3, label=label
        )
        axes.axhline(top - confidence_fall(1), color=style.RED, linestyle="--", label="95% limit")
        axes.set_xlabel(view.label(name, 50 if len(panels) == 1 else 28))
        if axes.get_subplotspec().is_first_col():  # type: ignore[union-attr]
            axes.set_ylabel("Log-likelihood")
        style.scale_parameter_axis(axes, view[name])
        low = min(low, np.nanmin(values), top - 3)
    panels[0].set_ylim(max(low - 0.5, top - _DEPTH), top + 1)
    return style.finish(figure, view.context(), 2)
