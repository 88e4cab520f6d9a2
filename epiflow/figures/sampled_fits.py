"""The further figures of a fit by particles or chains, and those of them that run over time."""

from collections.abc import Iterator

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epiflow.figures import estimates, labels, style
from epiflow.figures.fits import report_times, time_label
from epiflow.model.strata import base_name, group_in

_MOST_PANELS, _MOST_BANDS = 12, style.MOST_DISTINCT


def further_figures(fit: xarray.Dataset) -> Iterator[style.Captioned]:
    if fit.sizes["state"]:
        yield "filtered", _filtered(fit), "The hidden state, given the reports up to each time."
    if "particle_ess" in fit:
        caption = "Each report's term of the log-likelihood, and the particles that it left."
        yield "reports", _reports(fit), caption
    if "draws" in fit:
        yield "pairs", estimates.posterior_pairs(fit), "The posterior, by pairs of parameters."
        yield "convergence", estimates.chains(fit), "Each chain's draws, with R-hat."
    elif "profile" in fit:
        yield "profiles", estimates.profiles(fit), "Profile likelihoods, and their 95% intervals."
        if fit.sizes["parameter"] > 1:
            caption = "Where the searches ended and the profiles ran, by pairs of parameters."
            yield "pairs", estimates.searched_pairs(fit), caption
        yield "convergence", estimates.searches(fit), "Each search, pass by pass."


def _filtered(fit: xarray.Dataset) -> Figure:
    groups: dict[str, list[str]] = {}
    for name in fit["state"].to_numpy().tolist():
        is_group = name.endswith("]") and not name.endswith(('"]', "']"))
        groups.setdefault(base_name(name) if is_group else name, []).append(name)
    shown = list(groups.values())[:_MOST_PANELS]
    figure, panels = style.wrapped_panels(len(shown), sharex=True)
    if len(shown) > 1:
        figure.set_size_inches(figure.get_figwidth() * 1.25, figure.get_figheight())
    palette = _palette(shown)
    for axes, names in zip(panels, shown, strict=True):
        _states(axes, fit.sel(state=names), palette)
    columns = panels[0].get_subplotspec().get_geometry()[1]  # type: ignore[union-attr]
    for axes in panels[-columns:]:
        _time_axis(axes, fit, 8 if columns == 1 else 4, columns == 1)
    context = [
        "given the reports so far" if "particle_ess" in fit else "along the noise-free solution"
    ]
    context += ["over the posterior" if "draws" in fit else "at the estimates"] * bool(
        fit.sizes["parameter"]
    )
    context += [f"the first {len(shown)} of {len(groups)} quantities"] * (len(shown) < len(groups))
    return style.finish(figure, ["means and 95% bands", *context], 6)


def _palette(panels: list[list[str]]) -> dict[str, str]:
    """A colour for each label that the legend has room for. It is the same in all panels."""
    named: dict[str, None] = {}
    for names in panels:
        more = named | dict.fromkeys(map(group_in, names))
        if len(names) > 1 and len(more) <= style.MOST_DISTINCT:
            named = more
    return dict(zip(named, style.distinct_colours(len(named)), strict=True))


def _states(axes: Axes, fit: xarray.Dataset, palette: dict[str, str]) -> None:
    time, names = report_times(fit), fit["state"].to_numpy().tolist()
    count, has_legend = len(names), all(group_in(x) in palette for x in names)
    colours = style.ordered_colours(count)
    if has_legend:
        colours = [palette[group_in(x)] for x in names]
    elif palette:
        colours = [style.INK] * count
    for colour, name in zip(colours, names, strict=True):
        one, label = fit.sel(state=name), labels.category(group_in(name)) * has_legend
        axes.plot(time, one["filtered"], color=colour, linewidth=1, label=label)
        if count <= _MOST_BANDS:
            low, high = (one[f"filtered_{end}"].to_numpy() for end in ("lower", "upper"))
            style.band(axes, time, low, high, colour, 0.3 if count < 3 else 0.15)
    description, units, symbol = (
        fit[f"state_{x}"][0].item() for x in ("description", "units", "symbol")
    )
    axes.set_ylabel(labels.axis_label(description, symbol, units, 26))
    if count > 1 and not has_legend:
        axes.set_title("means of " * (count > _MOST_BANDS) + f"{count} groups", fontsize="small")


def _reports(fit: xarray.Dataset) -> Figure:
    figure, [[above], [below]] = style.panels(2, 1, (7.2, 5), sharex=True)
    time, terms = report_times(fit), fit["log_likelihood_term"].to_numpy()
    above.plot(time, terms, ".", color=style.INK, markersize=3)
    for moment in time[terms == -np.inf]:
        above.axvline(
            moment, color=style.RED, linewidth=0.8, label="no particle explains the report"
        )
    above.set_ylabel("Term of the\nlog-likelihood")
    for name, colour, line, label in (
        ("particle_ess", style.BLUE, "-", "effective sample size"),
        ("particle_ancestors", style.ORANGE, "--", "effective ancestors, 8 to 16 reports back"),
    ):
        below.plot(time, fit[name].clip(min=1), line, color=colour, linewidth=1, label=label)
    below.set(ylabel="Particles", yscale="log", ylim=(0.8, 1.5 * fit.attrs["particles"]))
    _time_axis(below, fit, 8, True)
    context = [f"filters of {fit.attrs['particles']:,} particles"]
    return style.finish(figure, context + ["at the estimates"] * bool(fit.sizes["parameter"]), 3)


def _time_axis(axes: Axes, fit: xarray.Dataset, most_ticks: int, is_wide: bool) -> None:
    axes.set_xlabel(time_label(fit) if is_wide or "date" not in fit.coords else "Date")
    axes.tick_params(labelbottom=True)
    if "date" not in fit.coords:
        axes.locator_params("x", nbins=most_ticks)
    style.time_axis(axes, "date" in fit.coords, most_ticks)
