"""Drawing all of a study's figures."""

import importlib
from collections.abc import Iterator
from pathlib import Path

import xarray
from matplotlib.figure import Figure

from epiflow.plot import style
from epiflow.plot.catalogue import DIGEST_FILE, PAPER_FIGURES, drawable_outputs, figures_digest
from epiflow.plot.curves import series_figure, spectrum_figure
from epiflow.plot.densities import density_figure
from epiflow.plot.outputs import output_figures
from epiflow.plot.view import View
from epiflow.sweep.study import Study


def draw_study(study: Study, cube: Path, folder: Path) -> list[str]:
    """Save each figure as PDF and PNG, and return their names."""
    style.use_theme()
    folder.mkdir(parents=True, exist_ok=True)
    names: list[str] = []
    with xarray.open_dataset(cube, decode_times=False, decode_timedelta=False) as dataset:
        for name, figure in figures(View.of(study, dataset)):
            # On macOS and Windows, R.pdf and r.pdf are one file.
            while name.casefold() in map(str.casefold, names):
                name += "_"
            style.save(figure, folder / name)
            names.append(name)
    (folder / DIGEST_FILE).write_text(figures_digest(study), encoding="ascii")
    return names


def figures(view: View) -> Iterator[tuple[str, Figure]]:
    study, options = view.study, view.study.config.figures
    for name in options.paper:
        paper = importlib.import_module(f"epiflow.plot.papers.{PAPER_FIGURES[name].paper}")
        yield name, getattr(paper, name)(view)
    if not options.standard:
        return
    for name in drawable_outputs(study) if options.outputs is None else options.outputs:
        yield from output_figures(view, name)
    if study.task.series:
        yield "series", series_figure(view)
    if study.task.spectrum:
        yield "spectrum", spectrum_figure(view)
    if study.task.density:
        yield "density", density_figure(view)
