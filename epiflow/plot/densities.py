"""Figures of probability densities. Along a logarithmic axis they are drawn per decade."""

from functools import reduce
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from epiflow.model.evaluate import Array
from epiflow.plot import heatmap, style
from epiflow.plot.curves import family
from epiflow.plot.view import View

_MOST_PANELS = 6
_DECADES_SHOWN = 4
_MASS_CROPPED = 1e-4


def bin_names(view: View) -> list[str]:
    assert view.study.task.density
    return [f"{name}_bin" for name in view.study.task.density.expressions]


def edges(view: View, bins: str) -> Array:
    return np.append(view[f"{bins}_lower"], view[f"{bins}_upper"][-1])


def scale(view: View, bins: str) -> str:
    return view.cube[bins].attrs["scale"]


def density_figure(view: View) -> Figure:
    if len(bin_names(view)) == 1:
        return _curves(view)
    axis = next(iter(view.axes), None)
    figure, _, view = joint_panels(view, axis)
    return style.finish(figure, [*view.context(), *outside_note(view)])


def joint_panels(view: View, axis: str | None) -> tuple[Figure, list[tuple[Axes, View]], View]:
    """A panel for each of a few values of `axis`, on one colour scale."""
    view = view.keeping(axis) if axis else view.keeping()
    members = view.along(axis, _MOST_PANELS)
    figure, panels = style.wrapped_panels(len(members), sharex=True, sharey=True)
    for axes, member in zip(panels, members, strict=True):
        mesh = draw_joint(axes, member, view)
        axes.set_title(member.setting(axis))
        axes.label_outer()
    heatmap.colour_bar(figure, mesh, panels, density_label(view))
    return figure, list(zip(panels, members, strict=True)), view


def draw_joint(axes: Axes, member: View, whole: View) -> Any:
    """One member's density, on the colours and limits that suit the `whole` view."""
    x, y = bin_names(whole)
    top = np.nanmax(_as_drawn(whole, "density"), initial=0) or 1.0
    values = _as_drawn(member, "density").T
    lowest = top * 10.0**-_DECADES_SHOWN
    axes.set(xscale=scale(whole, x), yscale=scale(whole, y))
    mesh = axes.pcolormesh(
        edges(whole, x),
        edges(whole, y),
        np.ma.masked_where(~(values >= lowest), values),
        norm=LogNorm(lowest, top),
        cmap=style.DENSITY,
        rasterized=True,
    )
    axes.set(xlabel=whole.label(x, 34), ylabel=whole.label(y, 30))
    axes.set(xlim=_occupied(whole, x), ylim=_occupied(whole, y))
    return mesh


def density_label(view: View) -> str:
    if all(scale(view, bins) == "linear" for bins in bin_names(view)):
        return view.label("density")
    return "Probability density, per decade\nalong a logarithmic axis"


def outside_note(view: View) -> list[str]:
    outside = view["density_outside"].max()
    return [f"up to {100 * outside:.3g}% lies outside the bins"] if outside > 1e-4 else []


def _curves(view: View) -> Figure:
    [bins] = bin_names(view)
    view, members = family(view)
    figure, [[axes]] = style.panels()
    for member, colour, entry in members:
        density, error = _as_drawn(member, "density"), style.Z95 * _as_drawn(member, "density_se")
        steps = edges(view, bins)
        axes.stairs(density, steps, color=colour, label=entry, linewidth=1.3)
        if view.sampled:
            low = np.maximum(density - error, 0)
            axes.stairs(
                density + error,
                steps,
                baseline=low,
                fill=True,
                color=colour,
                alpha=0.3,
                linewidth=0,
            )
    axes.set(xscale=scale(view, bins), xlim=_occupied(view, bins), ylim=(0, None))
    axes.set(xlabel=view.label(bins, 70), ylabel=density_label(view))
    bands = ["bands: 95% interval"] * view.sampled
    return style.finish(figure, [*view.context(), *bands, *outside_note(view)], legend_columns=3)


def _as_drawn(view: View, name: str) -> Array:
    factors = []
    for bins in bin_names(view):
        steps = edges(view, bins)
        per_decade = scale(view, bins) == "log"
        factors.append(np.diff(steps) / np.diff(np.log10(steps) if per_decade else steps))
    return view[name] * reduce(np.multiply.outer, factors)


def _occupied(view: View, bins: str) -> tuple[float, float]:
    """The stretch of an axis that holds nearly all of the probability."""
    names, steps = bin_names(view), edges(view, bins)
    mass = view["density"] * reduce(np.multiply.outer, [np.diff(edges(view, n)) for n in names])
    along = np.moveaxis(mass, names.index(bins) - len(names), 0).reshape(len(steps) - 1, -1)
    cumulative = np.nansum(along, axis=1).cumsum()
    if not cumulative[-1] > 0:
        return steps[0], steps[-1]
    first, last = np.searchsorted(cumulative / cumulative[-1], [_MASS_CROPPED, 1 - _MASS_CROPPED])
    return steps[max(first - 1, 0)], steps[min(last + 2, len(steps) - 1)]
