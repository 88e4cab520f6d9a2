"""The figures of Neri and Gammaitoni."""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epiflow.arrays import Array
from epiflow.figures import heatmap, risk, style
from epiflow.figures.outputs import line_with_bands
from epiflow.figures.view import View
from epiflow.papers.resurgence.theory import Reopening

_MOST_PANELS = 4


def outbreak_curves(view: View) -> Figure:
    """Fig. 1: I(t) and R_t(t) for each correlation time."""
    figure, panels, members = _curves(view, ["I", "R_t"])
    for (cases, reproduction), member in zip(panels.T, members, strict=True):
        theory = Reopening.of(member.parameters)
        after = member["time"] >= theory.t_end
        if after.any():
            time = member["time"][after]
            shape = theory.mean_infectious(time - theory.t_end)
            expected = member["I"][after][0] * shape / shape[0]
            label = r"exact mean for $S \approx N$"
            cases.plot(time, expected, ":", color=style.ORANGE, linewidth=2, label=label)
        reproduction.axhline(1, color=style.GREY, linewidth=0.6)
        reproduction.set(yscale="log", ylim=(0.2, 1.4 * np.nanmax(member["R_t"], initial=1)))
        style.tidy_log_ticks(reproduction.yaxis, *reproduction.get_ylim())
    return style.finish(figure, _noisy(view, "tau").context("A", "tau_e"), legend_columns=5)


def removed_curves(view: View) -> Figure:
    """Fig. 2: R(t) for each correlation time."""
    figure, _, _ = _curves(view, ["R"])
    return style.finish(figure, _noisy(view, "tau").context("A", "tau_e"), legend_columns=4)


def gathering_map(view: View) -> Figure:
    """Fig. 3: the mean of ΔR over the gathering's strength and duration."""
    view = view.keeping("A", "tau_e")
    x, y = view.axes
    duration = view.study.task.clock.stop - view.keeping().parameters["t_end"]
    base = Reopening.of(view.keeping().parameters)
    theory = view["I_end"] * np.array(
        [[replace(base, **{x: a, y: b}).mean_removals(duration) for b in view[y]] for a in view[x]]
    )
    figure, [[axes]] = style.panels(size=(5.8, 4.5))
    norm = heatmap.colour_norm(view["delta_R"], "log")
    mesh = heatmap.heatmap(axes, view, "delta_R", norm)
    heatmap.contours(axes, view, view["delta_R"], norm)
    heatmap.contours(axes, view, theory, norm, False, colors=[style.RED], linestyles="--")
    axes.plot([], [], color=style.INK, linewidth=0.8, label="simulated mean")
    axes.plot([], [], "--", color=style.RED, linewidth=0.8, label=r"exact mean for $S \approx N$")
    risk.draw_contour(axes, view, "delta_R")
    axes.set(xlabel=view.label(x, 60), ylabel=view.label(y))
    heatmap.colour_bar(figure, mesh, axes, view.label("delta_R", 50))
    context = [*view.context("sigma", "tau"), *heatmap.error_note(view, "delta_R")]
    return style.finish(figure, context, legend_columns=2)


def correlation_effect(view: View) -> Figure:
    """Fig. 4: ΔR against the correlation time, with and without the gathering."""
    noisy = _noisy(view, "tau", "A")
    members = noisy.along("A", 2)
    figure, [panels] = style.panels(1, len(members), (7.4, 4.2), sharey=True)
    for axes, member in zip(panels, members, strict=True):
        noise_free = view.at(**member.held | {"sigma": 0})["delta_R"]
        line_with_bands(axes, member, "delta_R", unit=noise_free)
        _theory_against_tau(axes, member)
        axes.axhline(1, color=style.GREY, linewidth=0.6)
        title = member.setting("A", "tau_e") if member.parameters["A"] else "No gathering"
        axes.set(xlabel=view.label("tau", 50), yscale="log", title=title)
    style.tidy_log_ticks(panels[0].yaxis, *panels[0].get_ylim())
    panels[0].set_ylabel("ΔR relative to its noise-free value")
    return style.finish(figure, noisy.context(), legend_columns=3)


def _theory_against_tau(axes: Axes, view: View) -> None:
    taus = view["tau"]
    taus = np.union1d(taus, np.geomspace(taus[taus > 0].min(), taus.max(), 40))
    cases = [Reopening.of(view.parameters | {"tau": tau}) for tau in taus]
    duration = view.study.task.clock.stop - cases[0].t_end
    noise_free = cases[0].removals(duration)
    exact = [case.mean_removals(duration) / noise_free for case in cases]
    shifted = [case.removals(duration, case.paper_shift()) / noise_free for case in cases]
    axes.plot(
        taus, exact, color=style.INK, linewidth=0.9, zorder=4, label=r"exact mean for $S \approx N$"
    )
    axes.plot(taus, shifted, "--", color=style.RED, label="the paper's shift in β (Eqs. 7, 8)")
    if not cases[0].A and cases[0].decay > cases[0].T * cases[0].sigma:
        closed = [case.paper_removals(case.paper_shift()) / case.paper_removals() for case in cases]
        axes.plot(
            taus[::4],
            closed[::4],
            "x",
            color=style.RED,
            markersize=4,
            label="its closed form (Eq. 12)",
        )


def _noisy(view: View, *axes: str) -> View:
    return view.at(sigma=view.study.grid.axes["sigma"][-1]).keeping(*axes)


def _curves(view: View, names: list[str]) -> tuple[Figure, Array, list[View]]:
    members = _noisy(view, "tau").along("tau", _MOST_PANELS)
    size = (0.9 + 2.4 * len(members), 1.3 + 2 * len(names))
    figure, panels = style.panels(len(names), len(members), size, sharex=True, sharey="row")
    for row, name in zip(panels, names, strict=True):
        for axes, member in zip(row, members, strict=True):
            time, runs = member["time"], member[f"{name}_path"]
            noise_free = view.at(**member.held | {"sigma": 0})[name]
            lines = axes.plot(time, runs, color=style.BLUE, alpha=0.25, linewidth=0.5)
            lines[0].set_label(f"{runs.shape[1]} single runs")
            axes.plot(time, member[name], color=style.BLUE, linewidth=1.6, label="mean")
            axes.plot(time, noise_free, "-.", color=style.INK, linewidth=0.9, label="no noise")
            end = member.parameters["t_end"]
            axes.axvline(
                end, color=style.GREY, linestyle="--", linewidth=0.7, label="lockdown ends"
            )
            axes.set(
                xlabel=view.label("time"), ylabel=view.label(name, 26), xlim=(0, min(time[-1], 450))
            )
            axes.label_outer()
    for axes, member in zip(panels[0], members, strict=True):
        axes.set_title(member.setting("tau"))
    return figure, panels, members
