"""Drawing all of a study's figures."""

import json
import os
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import TypeAlias

from epiflow.figures import style
from epiflow.figures.catalogue import CAPTIONS_FILE, DIGEST_FILE, drawable_outputs, figures_digest
from epiflow.figures.cube import open_cube
from epiflow.figures.curves import series_figure, spectrum_figure
from epiflow.figures.densities import density_figure
from epiflow.figures.outputs import output_figures
from epiflow.figures.risk import risk_figure
from epiflow.figures.samples import scatter_figure, sensitivity_figure
from epiflow.figures.saving import save
from epiflow.figures.view import View
from epiflow.sweep.grid import POINT
from epiflow.sweep.study import Study

Painter: TypeAlias = Callable[[View], Iterable[style.Captioned]]


def draw_study(study: Study, cube: Path, folder: Path, painters: Iterable[Painter]) -> list[str]:
    """Save each figure as PDF and PNG, and return their names."""
    style.use_theme()
    folder.mkdir(parents=True, exist_ok=True)
    captions: dict[str, str] = {}
    with open_cube(cube) as dataset:
        about = dataset.attrs["description"].rstrip(".")
        view = View.of(study, dataset)
        for name, figure, caption in chain.from_iterable(paint(view) for paint in painters):
            # On macOS and Windows, R.pdf and r.pdf are one file.
            while name.casefold() in map(str.casefold, captions):
                name += "_"
            # As UTF-8 bytes, since an ASCII locale has no file name for an output such as ΔR.
            save(figure, folder / os.fsdecode(name.encode()))
            captions[name] = caption + f" Study: {about}." * bool(about)
    (folder / CAPTIONS_FILE).write_text(json.dumps(captions), encoding="ascii")
    (folder / DIGEST_FILE).write_text(figures_digest(study), encoding="ascii")
    return list(captions)


def standard_figures(view: View) -> Iterator[style.Captioned]:
    task, options = view.study.task, view.study.config.figures
    if not options.standard:
        return
    for name in drawable_outputs(view.study) if options.outputs is None else options.outputs:
        yield from _of_output(view, name)
    if task.series:
        names = ", ".join(task.series.expressions)
        yield "series", series_figure(view), f"{names} over time."
    if task.spectrum:
        yield "spectrum", spectrum_figure(view), f"The power spectrum of {task.spectrum.name}."
    if task.density:
        names = " and ".join(task.density.names)
        yield "density", density_figure(view), f"The probability density of {names}."


def _of_output(view: View, name: str) -> Iterator[style.Captioned]:
    config, what = view.study.config, view.cube[name].attrs["long_name"]
    if POINT in view.axes:
        yield (
            name,
            scatter_figure(view, name),
            f"{what}: each point's mean, against each parameter.",
        )
    else:
        yield from output_figures(view, name)
    if f"{name}_first_order" in view.cube:
        caption = f"{what}: the share of its variance that each parameter explains."
        yield f"{name}_sensitivity", sensitivity_figure(view, name), caption
    if name in config.risk and view.axes:
        caption = f"{what}: the chance that it exceeds its threshold."
        if POINT in view.axes:
            yield f"{name}_risk", scatter_figure(view, f"{name}_risk"), caption
        else:
            yield f"{name}_risk", risk_figure(view, name), caption
