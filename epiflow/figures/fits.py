"""The figure of a fit: the counts, the curve with its bands, and the residuals."""

import json

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epiflow.figures import labels, style


def fit_figure(fit: xarray.Dataset) -> Figure:
    quantities = fit["quantity"].to_numpy().tolist()
    size = (3 + 4.2 * min(len(quantities), 3) ** 0.8, 5.4)
    figure, panels = style.panels(2, len(quantities), size, sharex=True, height_ratios=(5, 2))
    config = json.loads(fit.attrs["fit"])
    for (above, below), name in zip(panels.T, quantities, strict=True):
        one = fit.sel(quantity=name).dropna("time", subset=["observed"])
        how = config["cycle"] or config["match"][name]
        above.plot(
            one["time"],
            one["observed"],
            ".",
            color=style.INK,
            markersize=3,
            zorder=3,
            clip_on=False,
            label="counts",
        )
        (_cycle if config["cycle"] else _curve)(above, below, one)
        what = name + " per report" * (how["as"] == "incidence")
        above.set_ylabel(
            labels.axis_label(" + ".join(how["column"]), "", "" if config["cycle"] else what, 40)
        )
        above.set_ylim(min(0, 1.1 * float(one["observed"].min())), None)
        below.set_xlabel(_time_label(fit))
    source = [labels.plain(fit.attrs["source"].replace("\\", "/").rpartition("/")[2])]
    doubts = ["see the fit's warnings"] * bool(fit.attrs["warnings"])
    return style.finish(figure, [*source, *_estimates(fit), "95% intervals", *doubts], 4)


def _curve(above: Axes, below: Axes, fit: xarray.Dataset) -> None:
    time, mean, low, high = (
        fit[x].to_numpy() for x in ("time", "fitted", "fitted_lower", "fitted_upper")
    )
    spread = np.hypot(high - mean, style.Z95 * fit["observed_sd"].to_numpy())
    above.plot(time, mean, color=style.BLUE, label="fit")
    style.band(above, time, low, high, style.BLUE, 0.4, "its 95% band")
    style.band(above, time, mean - spread, mean + spread, style.BLUE, 0.13, "± 2 sd of a count")
    below.axhline(0, color=style.GREY, linewidth=0.7)
    below.plot(time, fit["residual"] / fit["observed_sd"], ".", color=style.INK, markersize=3)
    below.set_ylabel("Residual, in\nstandard deviations")


def _cycle(above: Axes, below: Axes, fit: xarray.Dataset) -> None:
    time, trend = fit["time"].to_numpy(), fit["trend"].to_numpy()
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


def _time_label(fit: xarray.Dataset) -> str:
    units = fit["time"].attrs["units"]
    label = labels.axis_label("Time", "t", "" if units == "1" else units, 60)
    if "date" not in fit.coords:
        return label
    first, day = float(fit["time"][0]), fit["date"].dt.strftime("%Y-%m-%d").to_numpy()[0]
    return f"{label}; $t$ = {labels.number(first)} is {day}"


def _estimates(fit: xarray.Dataset) -> list[str]:
    phrases = []
    for name in fit["parameter"].to_numpy().tolist():
        one = fit.sel(parameter=name)
        value, low, high = (labels.number(float(one[x])) for x in ("estimate", "lower", "upper"))
        units = labels.after_number(one["parameter_units"].item())
        truth = f", truly {labels.number(float(one['truth']))}" if "truth" in one else ""
        phrases.append(f"{labels.symbol(name)} = {value} [{low}, {high}]{units}{truth}")
    return phrases
