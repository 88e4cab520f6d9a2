"""Figures of an output that runs along strata."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epiflow.arrays import Array
from epiflow.figures import labels, style
from epiflow.figures.curves import Member, family, left_out, scenarios
from epiflow.figures.view import View
from epiflow.sweep.grid import POINT

# From a view to its values, and the lower and upper ends of their intervals.
Estimates: TypeAlias = Callable[[View], tuple[Array, Array, Array]]

_MOST_PANELS, _MOST_MARKERS = 12, 40
_MARKERS = "osD^vP<>Xh"


def mean_of(name: str) -> Estimates:
    def estimates(view: View) -> tuple[Array, Array, Array]:
        mean, error = view[name], style.Z95 * view[f"{name}_se"]
        return mean, mean - error, mean + error

    return estimates


def with_interval(name: str) -> Estimates:
    return lambda view: (view[name], view[f"{name}_lower"], view[f"{name}_upper"])


def group_figure(
    view: View,
    name: str,
    estimates: Estimates,
    skipped: int = 0,
    label: str = "",
    about: Sequence[str] = (),
) -> Figure:
    """The stratum with the most groups runs across, and the next makes panels.

    Colours are scenarios, after the `skipped` ones, or else values of the leading axis."""
    across, *others = sorted(view.strata(name), key=lambda x: -len(view.each(x)))
    for stratum in others[1:]:
        view = view.each(stratum)[0][1]
    notes = ["bars: 95% interval"] * view.sampled
    if POINT in view.axes:
        estimates, notes = _over_points(estimates), ["median and 95% of the points' means"]
    else:
        view = family(view)[0]
    parts = view.each(others[0]) if others else [("", view)]
    notes += [f"the first {_MOST_PANELS} of {len(parts)} panels"] * (len(parts) > _MOST_PANELS)
    figure, panels = style.wrapped_panels(len(parts[:_MOST_PANELS]), sharey=True)
    for axes, (title, part) in zip(panels, parts, strict=False):
        draw_dots(axes, _members(part)[skipped:], estimates)
        style.category_ticks(axes, [x for x, _ in view.each(across)], 40 if others else 80)
        axes.set(
            xlabel=labels.plain(across),
            title=title and labels.category(f"{others[0]}: {title}", 34),
        )
        if axes.get_subplotspec().is_first_col():  # type: ignore[union-attr]
            axes.set_ylabel(label or view.label(name, 28 if others else 40))
    return style.finish(
        figure, [*about, *view.context(), *notes, *left_out(view)], legend_columns=3
    )


def draw_dots(axes: Axes, members: list[Member], estimates: Estimates) -> None:
    """Each member's values stand at 0, 1, 2 and so on, a little apart from the others'."""
    shifts = np.linspace(-0.3, 0.3, len(members) + 2)[1:-1]
    for (member, colour, entry), shift, marker in zip(members, shifts, _MARKERS, strict=False):
        value, low, high = np.atleast_1d(*estimates(member))
        x = np.arange(len(value)) + shift
        size = 4.5 if len(x) <= _MOST_MARKERS else 2
        axes.plot(x, value, marker, color=colour, markersize=size, label=entry)
        axes.vlines(x, low, high, color=colour, linewidth=1)
    axes.grid(axis="y", color="0.92")


def _members(view: View) -> list[Member]:
    if view.has_scenarios:
        return scenarios(view)
    return [(view, style.BLUE, "")] if POINT in view.axes else family(view)[1]


def _over_points(estimates: Estimates) -> Estimates:
    def spread(view: View) -> tuple[Array, Array, Array]:
        middle, low, high = np.quantile(estimates(view)[0], [0.5, 0.025, 0.975], axis=0)
        return middle, low, high

    return spread
