"""The figure of a fit: the counts, the curve with its bands, and the residuals."""

import json

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epiflow.arrays import Array
from epiflow.figures import labels, style
from epiflow.model.strata import group_in

_MOST_SHOWN = 24
_PALE_BLUE = "#99c7e0"


def fit_figure(fit: xarray.Dataset) -> Figure:
    quantities = fit["quantity"].to_numpy().tolist()
    shown = quantities[:_MOST_SHOWN]
    columns = len(shown) if len(shown) <= 4 else 4
    rows = -(-len(shown) // columns)
    size = (3 + 4.2 * min(columns, 3) ** 0.8, 5.4 if rows == 1 else 1.5 + 3.2 * rows)
    figure, panels = style.panels(2 * rows, columns, size, sharex=True, height_ratios=(5, 2) * rows)
    pairs = [pair for row in range(rows) for pair in panels[2 * row : 2 * row + 2].T]
    for unused in np.ravel(pairs[len(shown) :]):
        unused.remove()
    config = json.loads(fit.attrs["fit"])
    for position, ((above, below), name) in enumerate(zip(pairs, shown, strict=False)):
        one = fit.sel(quantity=name).dropna("time", subset=["observed"])
        key = one["match"].item() if "match" in one.coords else name
        how = config["cycle"] or config["match"][key]
        if key != name:
            above.set_title(labels.category(group_in(name, key), 40))
        above.plot(
            report_times(one),
            one["observed"],
            ".",
            color=style.INK,
            markersize=3,
            zorder=3,
            clip_on=False,
            label="counts",
        )
        (_cycle if config["cycle"] else _prediction if "predicted" in fit else _curve)(
            above, below, one
        )
        what = key + " per report" * (how["as"] == "incidence")
        above.set_ylabel(
            labels.axis_label(" + ".join(how["column"]), "", "" if config["cycle"] else what, 40)
        )
        above.set_ylim(min(0, 1.1 * float(one["observed"].min())), None)
        if position >= len(shown) - columns:
            below.set_xlabel(time_label(fit))
            below.tick_params(labelbottom=True)
            style.time_axis(below, "date" in fit.coords, 8 if columns == 1 else 5)
    source = [labels.plain(fit.attrs["source"].replace("\\", "/").rpartition("/")[2])]
    doubts = ["see the fit's warnings"] * bool(fit.attrs["warnings"])
    source += [f"the first {len(shown)} of {len(quantities)} quantities"] * (shown != quantities)
    # The labels of a prediction's bands are too long for one row under a single panel.
    legend_columns = 2 if "predicted" in fit and len(shown) == 1 else 4
    return style.finish(figure, [*source, *summary(fit), *doubts], legend_columns)


def _curve(above: Axes, below: Axes, fit: xarray.Dataset) -> None:
    time = report_times(fit)
    mean, low, high = (fit[x].to_numpy() for x in ("fitted", "fitted_lower", "fitted_upper"))
    spread = np.hypot(high - mean, style.Z95 * fit["observed_sd"].to_numpy())
    above.plot(time, mean, color=style.BLUE, label="fit")
    style.band(above, time, low, high, style.BLUE, 0.4, "its 95% band")
    style.band(above, time, mean - spread, mean + spread, style.BLUE, 0.13, "± 2 sd of a count")
    below.axhline(0, color=style.GREY, linewidth=0.7)
    below.plot(time, fit["residual"] / fit["observed_sd"], ".", color=style.INK, markersize=3)
    below.set_ylabel("Residual, in\nstandard deviations")


def _prediction(above: Axes, below: Axes, fit: xarray.Dataset) -> None:
    time, is_filter = report_times(fit), "particle_ess" in fit
    mean, low, high = (fit[f"fitted{x}"].to_numpy() for x in ("", "_lower", "_upper"))
    above.plot(
        time,
        mean,
        color=style.BLUE,
        linewidth=1.3 if len(time) < 200 else 0.7,
        label="filtered mean" if is_filter else "fit",
    )
    least, most = (fit[f"predicted_{x}"].to_numpy() for x in ("lower", "upper"))
    label = "95% of counts, as predicted" + " a report ahead" * is_filter
    style.band(above, time, least, most, style.ORANGE, 0.25, label)
    # Opaque, since blue over orange would be a colour that the legend lacks.
    style.band(above, time, low, high, _PALE_BLUE, 1, "95% band of the mean")
    below.axhline(0, color=style.GREY, linewidth=0.7)
    surprise = (fit["observed"] - fit["predicted"]) / fit["predicted_sd"].where(lambda x: x > 0)
    below.plot(time, surprise, ".", color=style.INK, markersize=3)
    below.set_ylabel("Count less its\nprediction, in sd")


def _cycle(above: Axes, below: Axes, fit: xarray.Dataset) -> None:
    time, trend = report_times(fit), fit["trend"].to_numpy()
    above.plot(time, fit["fitted"], color=style.BLUE, linewidth=0.6, label="trend × cycle")
    style.band(
        above, time, fit["fitted_lower"].to_numpy(), fit["fitted_upper"].to_numpy(), style.BLUE, 0.3
    )
    above.plot(time, trend, color=style.INK, label="trend")
    for days, colour, line in ((7, style.RED, "--"), (14, style.GREEN, "-.")):
        amplitude = float(fit[f"amplitude_about_median_{days}"])
        label = f"{days}-day median\n(amplitude about it: {amplitude:.2f})"
        above.plot(time, fit[f"median_{days}"], line, color=colour, label=label)
    below.plot(time, fit["fitted"] / trend, color=style.BLUE, linewidth=0.6)
    below.plot(time, fit["observed"] / trend, ".", color=style.INK, markersize=3)
    below.set_ylabel("Ratio to\nthe trend")


def report_times(fit: xarray.Dataset) -> Array:
    return fit["date" if "date" in fit.coords else "time"].to_numpy()


def time_label(fit: xarray.Dataset) -> str:
    units = fit["time"].attrs["units"]
    label = labels.axis_label("Time", "t", "" if units == "1" else units, 60)
    if "date" not in fit.coords:
        return label
    first, day = float(fit["time"][0]), fit["date"].dt.strftime("%Y-%m-%d").to_numpy()[0]
    return f"Date ($t$ = {labels.number(first)} on {day})"


def summary(fit: xarray.Dataset) -> list[str]:
    phrases = []
    for name in fit["parameter"].to_numpy().tolist():
        one = fit.sel(parameter=name)
        value, low, high = (labels.number(float(one[x])) for x in ("estimate", "lower", "upper"))
        units = labels.after_number(one["parameter_units"].item())
        truth = f", truly {labels.number(float(one['truth']))}" if "truth" in one else ""
        phrases.append(f"{labels.symbol(name)} = {value} [{low}, {high}]{units}{truth}")
    if phrases:
        phrases.append("posterior medians and " * ("draws" in fit) + "95% intervals")
    if "predicted" in fit:
        error = float(fit["log_likelihood_se"])
        value = f"{float(fit['log_likelihood']):,.2f}".replace("-", "−").replace("inf", "∞")
        phrases.append(
            f"log-likelihood {value}" + f" ± {max(error, 0.01):.2f}" * (0 < error < np.inf)
        )
    return phrases
