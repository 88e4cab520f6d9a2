"""Figures for Cattani's passage from the master equation to the ODE."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epiflow.figures import densities, style
from epiflow.figures.view import View
from epiflow.papers.compartmental.theory import Outbreak, gap_to_ode

_COLOURS = {"S": style.BLUE, "E": style.ORANGE, "I": style.RED, "R": style.GREEN}
_LINES = dict(zip("SIRE", style.LINES, strict=True))
_DAYS_SHOWN = 150


def compartment_curves(view: View) -> Figure:
    """Fig. 2, and its like for the other models."""
    view = view.keeping()
    theory, model = Outbreak.of(view.parameters), view.study.config.model
    figure, axes = _people_over_time(view)
    for name in filter(view.cube.__contains__, _COLOURS):
        label = view.study.labels[name].description
        axes.plot(
            view["time"], view[name], color=_COLOURS[name], linestyle=_LINES[name], label=label
        )
    level, label = {
        "sir": (theory.peak, "peak of $I$, closed form"),
        "seir": (theory.N - theory.final_susceptible, "final size, closed form"),
    }.get(model, (theory.endemic_infectious(view.parameters.get("alpha", np.inf)), "endemic level"))
    axes.axhline(level, color=style.GREY, linewidth=0.7, label=label)
    rates = [name for name in ("beta", "gamma", "kappa", "alpha") if name in view.parameters]
    return style.finish(figure, [model.upper(), *view.context(*rates, "N", "I0")], 3)


def stochastic_runs(view: View) -> Figure:
    """Single runs and their mean, over the ODE."""
    view = view.keeping()
    figure, axes = _people_over_time(view)
    time = view["time"]
    for name, curve in Outbreak.of(view.parameters).sir_curves(time).items():
        colour, runs = _COLOURS[name], view[f"{name}_path"]
        axes.plot(time, runs, color=colour, alpha=0.2, linewidth=0.6)
        label = f"${name}$: mean, and {runs.shape[1]} runs"
        axes.plot(
            time, view[name], color=colour, linestyle=_LINES[name], linewidth=1.8, label=label
        )
        axes.plot(time, curve, ":", color=style.INK, label="ODE")
    return style.finish(figure, view.context("beta", "gamma", "N", "I0"), legend_columns=2)


def gap_against_size(view: View) -> Figure:
    """Runs approach the ODE as 1/√N, and their mean as 1/N."""
    view = view.keeping("N")
    sizes = view["N"]
    spread, bias, error = np.transpose(
        [
            gap_to_ode(x.parameters, x["time"], x["I"], x["I_sd"], x["I_se"])
            for x in view.along("N", len(sizes))
        ]
    )
    figure, [[axes]] = style.panels(size=(5.6, 4.2))
    axes.plot(sizes, spread, "o", label="single runs: standard deviation")
    bars = np.minimum(style.Z95 * error, 0.99 * bias), style.Z95 * error
    axes.errorbar(
        sizes, bias, bars, fmt="s", color=style.RED, label="their mean, with its 95% interval"
    )
    middle = len(sizes) // 2
    for values, power, line, label in (
        (spread, 0.5, "--", "$N^{-1/2}$"),
        (bias, 1, ":", "$N^{-1}$"),
    ):
        guide = values[middle] * (sizes[middle] / sizes) ** power
        axes.plot(sizes, guide, line, color=style.INK, linewidth=0.9, label=label)
    axes.set(xscale="log", yscale="log", xlabel=view.label("N"))
    axes.set_ylabel("Gap to the ODE in $I/N$,\nat the ODE's peak")
    return style.finish(figure, view.context("beta", "gamma"), legend_columns=2)


def final_sizes(view: View) -> Figure:
    """From few cases an outbreak either fizzles or takes off. The ODE knows only the second."""
    view = view.keeping()
    theory, edges = Outbreak.of(view.parameters), densities.edges(view, "final_size_bin")
    figure, [[axes]] = style.panels(size=(5.6, 4))
    axes.stairs(view["density"], edges, fill=True, alpha=0.6, label="computed")
    exact = theory.final_size_distribution()
    axes.plot(exact, ".", color=style.INK, markersize=2.5, label="exact recursion")
    axes.axvline(view["final_size"], color=style.RED, label="mean")
    axes.axvline(theory.S0 - theory.final_susceptible, color=style.RED, linestyle="--", label="ODE")
    axes.set(yscale="log", ylim=(max(exact.min(), 1e-4 * exact.max()), 1.5 * exact.max()))
    axes.set(xlabel=view.label("final_size_bin", 60), ylabel="Probability")
    return style.finish(figure, view.context("beta", "gamma", "N", "I0"), legend_columns=4)


def outbreak_threshold(view: View) -> Figure:
    """The chance of a major outbreak against R0."""
    view = view.keeping("beta")
    gamma, beta = view.parameters["gamma"], view["beta"]
    fine = np.linspace(beta[0], beta[-1], 200)
    exact = [Outbreak.of(view.parameters | {"beta": x}).outbreak_probability for x in fine]
    figure, [[axes]] = style.panels(size=(5.6, 4))
    axes.plot(
        fine / gamma, exact, color=style.INK, linewidth=0.9, label="$1 - R_0^{-I_0}$, for large $N$"
    )
    bars, label = style.Z95 * view["major_se"], "computed, with its 95% interval"
    axes.errorbar(beta / gamma, view["major"], bars, fmt="o", markersize=3, label=label)
    axes.axvline(1, color=style.RED, linestyle="--", linewidth=0.9, label="threshold")
    axes.set(
        xlabel=r"Basic reproduction number, $R_0 = \beta/\gamma$", ylabel=view.label("major", 36)
    )
    return style.finish(figure, view.context("gamma", "N", "I0"), legend_columns=3)


def _people_over_time(view: View) -> tuple[Figure, Axes]:
    figure, [[axes]] = style.panels(size=(5.6, 4.1))
    axes.set(
        xlabel=view.label("time"), ylabel="People", xlim=(0, min(view["time"][-1], _DAYS_SHOWN))
    )
    axes.set_ylim(0, 1.04 * view.parameters["N"])
    return figure, axes
