"""Figures of a fit's parameters: their pairs, their profiles, and how they were reached."""

from collections.abc import Iterator
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from epiflow.arrays import Array
from epiflow.figures import labels, style
from epiflow.figures.fits import summary

_MOST_PAIRED, _MOST_DOTS = 8, 2000
# How far below the top is shown.
_DEPTH = 6


class _Parameter(NamedTuple):
    label: str
    scale: str
    fit: xarray.Dataset

    def on(self, axis: Any, values: Array, has_label: bool = True) -> None:
        """Give an axis its scale, and few enough ticks for a small panel."""
        low, high = np.nanmin(values), np.nanmax(values)
        if self.scale == "log" and high > 4 * low:
            axis.axes.set(**{f"{axis.axis_name}scale": "log"})
            subs = (1, 2, 5) if high < 15 * low else (1, 3) if high < 80 * low else (1,)
            axis.set_major_locator(LogLocator(subs=subs, numticks=5 if len(subs) == 1 else None))
            axis.set_minor_formatter(NullFormatter())
        else:
            axis.set_major_locator(MaxNLocator(3 if axis.axis_name == "x" else 4))
        axis.set_major_formatter(FuncFormatter(lambda x, _: labels.number(x, 6)))
        axis.set_label_text(self.label * has_label)

    def truth(self, line: Any) -> None:
        if "truth" in self.fit:
            line(float(self.fit["truth"]), color=style.INK, linestyle=":", label="true value")


def posterior_pairs(fit: xarray.Dataset) -> Figure:
    shown = _parameters(fit)[:_MOST_PAIRED]
    draws = [x.fit["draws"].to_numpy().ravel() for x in shown]
    figure, panels = _triangle(len(shown))
    every = max(1, len(draws[0]) // _MOST_DOTS)
    for i, (one, values) in enumerate(zip(shown, draws, strict=True)):
        axes = panels[i, i]
        one.on(axes.xaxis, values, i == len(shown) - 1)
        spaced = np.geomspace if axes.get_xscale() == "log" else np.linspace
        axes.hist(values, spaced(values.min(), values.max(), 31), color=style.BLUE, linewidth=0)
        axes.axvline(float(one.fit["estimate"]), color=style.RED, label="median")
        for end in ("lower", "upper"):
            axes.axvline(
                float(one.fit[end]),
                color=style.RED,
                linestyle="--",
                linewidth=0.9,
                label="95% interval",
            )
        one.truth(axes.axvline)
        axes.set(yticks=[], ylabel="Draws" * (i == 0))
    for i, j in combinations(range(len(shown)), 2):
        dots = draws[i][::every], draws[j][::every]
        panels[j, i].plot(
            *dots,
            ".",
            color=style.BLUE,
            markersize=3,
            alpha=min(0.9, 600 / len(dots[0])),
            markeredgewidth=0,
            rasterized=True,
        )
        shown[i].on(panels[j, i].xaxis, draws[i], j == len(shown) - 1)
        shown[j].on(panels[j, i].yaxis, draws[j], i == 0)
    return style.finish(figure, [*summary(fit)[:-1], *_cut(fit)], 3)


def searched_pairs(fit: xarray.Dataset) -> Figure:
    shown = _parameters(fit)[:_MOST_PAIRED]
    figure, panels = _triangle(len(shown) - 1, 0.8)
    top = float(fit["profile_smoothed"].max())
    colours = {"norm": Normalize(top - _DEPTH, top), "cmap": style.HEAT, "linewidths": 0}
    ends = fit["search_log_likelihood"].clip(min=top - 2 * _DEPTH)
    for i, j in combinations(range(len(shown)), 2):
        axes, pair = panels[j - 1, i], (shown[i].fit, shown[j].fit)
        walked = [x["profile_estimate"].to_numpy().ravel() for x in pair]
        found = [x["search_trace"].isel(iteration=-1).to_numpy() for x in pair]
        heights = fit["profile"].to_numpy().ravel().clip(min=top - 2 * _DEPTH)
        dots = axes.scatter(*walked, 12, heights, label="points of the profiles", **colours)
        axes.scatter(*found, 22, ends, marker="^", label="ends of the searches", **colours)
        axes.plot(
            *(x["estimate"] for x in pair),
            "+",
            color=style.RED,
            markersize=9,
            markeredgewidth=1.5,
            label="estimate",
        )
        shown[i].on(axes.xaxis, np.append(walked[0], found[0]), j == len(shown) - 1)
        shown[j].on(axes.yaxis, np.append(walked[1], found[1]), i == 0)
    figure.colorbar(
        dots, ax=figure.axes, label="Log-likelihood", extend="min", aspect=30, shrink=0.8
    )
    return style.finish(figure, [*summary(fit), *_cut(fit)], 3)


def profiles(fit: xarray.Dataset) -> Figure:
    figure, panels = style.wrapped_panels(
        fit.sizes["parameter"], 3 if fit.sizes["parameter"] < 10 else 4, sharey=True
    )
    top = float(fit["profile_smoothed"].max())
    for axes, one in zip(panels, _parameters(fit), strict=True):
        x, own = one.fit["profile_value"].to_numpy(), one.fit
        bars = style.Z95 * own["profile_se"]
        axes.errorbar(
            x,
            own["profile"],
            bars,
            fmt="o",
            color=style.INK,
            markersize=2.5,
            linewidth=0.7,
            label="filters, with 95% intervals",
        )
        axes.plot(x, own["profile_smoothed"], color=style.BLUE, label="smoothed")
        level = float(own["profile_smoothed"].max() - own["profile_cutoff"])
        axes.hlines(
            level, float(own["lower"]), float(own["upper"]), style.RED, label="95% interval"
        )
        one.truth(axes.axvline)
        one.on(axes.xaxis, x)
        if axes.get_subplotspec().is_first_col():  # type: ignore[union-attr]
            axes.set_ylabel("Profile log-likelihood")
    panels[0].set_ylim(top - _DEPTH, top + 1)
    return style.finish(figure, summary(fit), 4 if len(panels) > 1 else 2)


def chains(fit: xarray.Dataset) -> Figure:
    count = fit.sizes["chain"]
    colours = (
        style.distinct_colours(count)
        if count <= style.MOST_DISTINCT
        else style.ordered_colours(count)
    )
    figure, traced = _traces(fit, "draws", "draw_log_likelihood", colours, "Draw")
    for axes, one in traced:
        r_hat, bulk, tail = (float(one.fit[x]) for x in ("r_hat", "ess_bulk", "ess_tail"))
        axes.set_title(
            f"R-hat {r_hat:.3f};  ESS {bulk:,.0f}, in the tails {tail:,.0f}", fontsize="small"
        )
    for number, colour in enumerate(colours if count <= style.MOST_DISTINCT else (), 1):
        figure.axes[0].plot([], color=colour, label=f"chain {number}")
    return style.finish(figure, ["after the warm-up"], 5)


def searches(fit: xarray.Dataset) -> Figure:
    fit = fit.sortby("search_log_likelihood")
    colours = [*[style.GREY] * (fit.sizes["start"] - 1), style.BLUE]
    figure, traced = _traces(fit, "search_trace", "search_trace_log_likelihood", colours, "Pass")
    for axes, one in traced:
        axes.axhline(float(one.fit["estimate"]), color=style.RED, linestyle="--", label="estimate")
    first, logs = figure.axes[0], fit["search_trace_log_likelihood"].to_numpy()
    first.lines[-1].set(label="best search", linewidth=1.4, alpha=1)
    if len(finite := logs[np.isfinite(logs)]):
        depth = max(10, 3 * (finite.max() - np.median(finite)))
        first.set_ylim(max(finite.min() - 1, finite.max() - depth), finite.max() + depth / 20)
    return style.finish(figure, [f"{fit.sizes['start']} searches by iterated filtering"], 3)


def _traces(
    fit: xarray.Dataset, values: str, likelihoods: str, colours: list[Any], across: str
) -> tuple[Figure, list[tuple[Axes, _Parameter]]]:
    """A panel for the log-likelihood, and then one for each parameter."""
    shown = _parameters(fit)
    figure, panels = style.wrapped_panels(1 + len(shown), 3 if len(shown) < 9 else 4, sharex=True)
    figure.set_size_inches(figure.get_figwidth() * 1.25, figure.get_figheight())
    for axes, rows in zip(panels, [fit[likelihoods], *(x.fit[values] for x in shown)], strict=True):
        for row, colour in zip(rows.to_numpy(), colours, strict=True):
            is_long = len(row) > 200
            axes.plot(
                1 + np.arange(len(row)),
                row,
                color=colour,
                linewidth=0.4 if is_long else 0.9,
                alpha=0.7,
                rasterized=is_long,
            )
    for axes, one in zip(panels[1:], shown, strict=True):
        one.on(axes.yaxis, one.fit[values].to_numpy())
        one.truth(axes.axhline)
    panels[0].set_ylabel("Log-likelihood")
    for axes in panels[-panels[0].get_subplotspec().get_geometry()[1] :]:  # type: ignore[union-attr]
        axes.set_xlabel(across)
        axes.tick_params(labelbottom=True)
    return figure, list(zip(panels[1:], shown, strict=True))


def _parameters(fit: xarray.Dataset) -> list[_Parameter]:
    found = []
    for name in fit["parameter"].to_numpy().tolist():
        one = fit.sel(parameter=name)
        label = labels.axis_label("", name, one["parameter_units"].item(), 26)
        found.append(_Parameter(label, one["parameter_scale"].item(), one))
    return found


def _triangle(size: int, extra_width: float = 0) -> tuple[Figure, Array]:
    side = max(4.2, 1.2 + 1.7 * size)
    figure, panels = style.panels(
        size, size, (max(side, 5.4) + extra_width, side + 0.4), sharex="col"
    )
    for row, column in combinations(range(size), 2):
        panels[row, column].remove()
    return figure, panels


def _cut(fit: xarray.Dataset) -> Iterator[str]:
    if fit.sizes["parameter"] > _MOST_PAIRED:
        yield f"the first {_MOST_PAIRED} parameters"
