"""Which figures a study gets, and whether it can. This file loads no plotting library."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from epiflow.errors import EpiflowError, located, unknown
from epiflow.files import digest, source_digest
from epiflow.sweep.study import Study

DIGEST_FILE = ".digest"
CAPTIONS_FILE = ".captions.json"


class PaperFigure(NamedTuple):
    """A function of the same name in `papers/<paper>.py`, and what its study must hold."""

    paper: str
    axes: tuple[str, ...] = ()
    series: tuple[str, ...] = ()
    paths: bool = False
    spectrum: str = ""
    density: tuple[str, ...] = ()
    outputs: tuple[str, ...] = ()
    # Whether the figure compares with the points at sigma = 0.
    noise_free: bool = False
    # By default, the one named after the paper.
    of_models: tuple[str, ...] = ()

    @property
    def models(self) -> tuple[str, ...]:
        return self.of_models or (self.paper,)


_SIR = PaperFigure("compartmental", of_models=("sir",))
PAPER_FIGURES = {
    "outbreak_curves": PaperFigure("resurgence", ("tau",), ("I", "R_t"), True, noise_free=True),
    "removed_curves": PaperFigure("resurgence", ("tau",), ("R",), True, noise_free=True),
    "gathering_map": PaperFigure("resurgence", ("A", "tau_e"), outputs=("I_end",)),
    "correlation_effect": PaperFigure("resurgence", ("A", "tau"), noise_free=True),
    "phase_portraits": PaperFigure("endemic", ("R0",), ("s", "j")),
    "waves": PaperFigure("endemic", series=("j",), paths=True),
    "spikes": PaperFigure("endemic", series=("s", "j"), paths=True),
    "resonant_spectra": PaperFigure("endemic", ("R0",), spectrum="j"),
    "wave_frequencies": PaperFigure("endemic", ("R0",), spectrum="j"),
    "phase_densities": PaperFigure("endemic", ("sigma",), density=("s", "j")),
    "collapsed_density": PaperFigure("endemic", density=("s", "j")),
    "extinction_map": PaperFigure("endemic", ("R0", "sigma"), outputs=("extinction_time",)),
    "cycle_deviation": PaperFigure("weekly_logistic", series=("y",)),
    "cycle_amplitude": PaperFigure("weekly_logistic", ("kb_1",)),
    "spread_rate": PaperFigure("weekly_logistic", series=("y",), outputs=("peak_deviation_day",)),
    "running_medians": PaperFigure("weekly_logistic", ("omega",), ("y",)),
    "peak_curves": PaperFigure("threshold_peak", series=("x", "y", "z"), outputs=("t_max",)),
    "peak_map": PaperFigure("threshold_peak", ("a", "b"), outputs=("t_max",)),
    "compartment_curves": _SIR._replace(
        series=("S", "I"), of_models=("sir", "sis", "seir", "sirs")
    ),
    "stochastic_runs": _SIR._replace(series=("S", "I", "R"), paths=True),
    "gap_against_size": _SIR._replace(axes=("N",), series=("I",)),
    "final_sizes": _SIR._replace(density=("final_size",)),
    "outbreak_threshold": _SIR._replace(axes=("beta",), outputs=("major",)),
}


def drawable_outputs(study: Study) -> list[str]:
    return [*study.measured_outputs, *(["omega_peak", "omega_mean"] if study.task.spectrum else [])]


def check_figures(study: Study) -> None:
    options, axes = study.config.figures, study.grid.axes
    for name in options.outputs or ():
        if name not in (known := [*drawable_outputs(study), *study.engine.checks, *study.outputs]):
            raise EpiflowError(unknown("output", name, known), "outputs")
    chosen = []
    for key, typed in (("x", options.x), ("y", options.y), *(("at", name) for name in options.at)):
        if typed is None:
            continue
        with located(key):
            name = study.model.parameter_named(typed)
            if name not in axes:
                raise EpiflowError(f"{name} is not an axis of this study; add it to `grid`")
            if name in chosen:
                raise EpiflowError(f"{name} can be only one of `x`, `y` and `at`; choose one")
            if key == "at" and not np.isclose(axes[name], options.at[typed], 1e-3, 0).any():
                nearest = axes[name][np.abs(axes[name] - options.at[typed]).argmin()]
                raise EpiflowError(f"this is not on the axis; the nearest is {nearest:g}", typed)
            chosen.append(name)
    for name in options.paper:
        with located("paper"):
            _check_paper_figure(name, study)


def _check_paper_figure(name: str, study: Study) -> None:
    if name not in PAPER_FIGURES:
        raise EpiflowError(unknown("figure", name, PAPER_FIGURES))
    figure, task, axes = PAPER_FIGURES[name], study.task, study.grid.axes
    kept = task.series.expressions if task.series else {}
    needs = {
        f"`model: {figure.models[0]}`": study.config.model in figure.models,
        **{f"two or more values of {x} in `grid`": len(axes.get(x, ())) > 1 for x in figure.axes},
        **{f"{x} in `series`": x in kept for x in figure.series},
        **{
            f"{x} in `outputs`, as in the default config": x in task.outputs for x in figure.outputs
        },
        "`paths: 1` or more": not figure.paths or bool(study.config.paths),
        f"`spectrum: {figure.spectrum}`": figure.spectrum
        in ("", task.spectrum and task.spectrum.name),
        f"`density: [{', '.join(figure.density)}]`": not figure.density
        or figure.density
        == (task.density.names if task.density and task.density.when != "each_time" else ()),
        "0 and another value of sigma in `grid`": not figure.noise_free
        or (len(axes.get("sigma", ())) > 1 and axes["sigma"][0] == 0),
    }
    if lacking := [need for need, met in needs.items() if not met]:
        raise EpiflowError(f"{name} needs {' and '.join(lacking)}")


def figures_digest(study: Study) -> str:
    """Changes whenever the figures would."""
    options = study.config.figures.model_dump(mode="json")
    return digest([study.digest, options, source_digest("plot", "theory")])


def recorded_digest(folder: Path) -> str:
    try:
        return (folder / DIGEST_FILE).read_text(encoding="ascii", errors="replace")
    except OSError:
        return ""
