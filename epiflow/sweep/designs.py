"""Which points a study has: a grid, a sample or a table."""

import re
import warnings
from importlib.metadata import version
from pathlib import Path

import numpy as np

from epiflow.arrays import Array
from epiflow.cache import cached_array
from epiflow.errors import EpiflowError, located, unknown
from epiflow.formats.numbers import parse_numbers
from epiflow.formats.tables import read_table
from epiflow.model.definition import Model
from epiflow.sweep.config import MAX_POINTS, Sample, StudyConfig
from epiflow.sweep.grid import Grid, Points


def design(config: StudyConfig, model: Model) -> Grid:
    if config.sample:
        with located("sample"):
            columns = _sampled(config.sample, config.seed, config.has_sensitivity)
        return Points(model, config.parameters, columns, "sample.ranges")
    if isinstance(config.points, dict):
        lengths = set(map(len, config.points.values()))
        if len(lengths) != 1 or not 0 < max(lengths) <= MAX_POINTS:
            raise EpiflowError(f"give columns of one length, from 1 to {MAX_POINTS:,}", "points")
        return Points(model, config.parameters, config.points, "points")
    return Grid(model, config.parameters, config.grid)


def read_points(path: Path, model: Model) -> dict[str, list[float]]:
    with located(source=str(path)):
        table = read_table(path, list(model.defaults))
        # The header is the last row without a number, so that a title may stand above it.
        is_text = [
            not any(re.match(r"[-+−]?[.,]?\d", cell) for cell in row.cells) for row in table.rows
        ]
        start = is_text.index(False) if False in is_text else 0
        if not start:
            raise EpiflowError("the table needs a header of parameter names, and rows below it")
        header, rows, columns = table.rows[start - 1], table.rows[start:], {}
        for i in range(max(len(row.cells) for row in rows)):
            name, cells = header.cell(i), [(row.line, row.cell(i)) for row in rows]
            if not name and not any(text for _, text in cells):
                continue
            with located(name or f"column {i + 1}"):
                if (name := model.parameter_named(name)) in columns:
                    raise EpiflowError("this column appears twice; remove one")
                values = parse_numbers(cells, None, table.has_decimal_points)
                if np.isnan(values).any():
                    raise EpiflowError(
                        f"line {cells[np.isnan(values).argmax()][0]} is blank; fill it"
                    )
            columns[name] = values.tolist()
    return columns


def _sampled(sample: Sample, seed: int, sensitivity: bool) -> dict[str, Array]:
    names, count = sorted(sample.ranges), len(sample.ranges)
    for name in sample.log:
        if name not in names:
            raise EpiflowError(unknown("parameter", name, names), "log")
        if sample.ranges[name][0] <= 0:
            raise EpiflowError("a logarithmic range must start above 0", "ranges", name)
    if sample.size * (count + 2 if sensitivity else 1) > MAX_POINTS:
        raise EpiflowError(f"this exceeds the limit of {MAX_POINTS:,} points; lower it", "size")
    if sample.method == "lhs":
        shares = _unit_sample("LatinHypercube", count, sample.size, seed)
    else:
        # Always two matrices, so that the first is reused when sensitivity is switched on.
        shares, other = np.hsplit(_unit_sample("Sobol", 2 * count, sample.size, seed), 2)
        if sensitivity:
            mixed = [
                np.where(np.arange(count) == names.index(x), other, shares) for x in sample.ranges
            ]
            shares = np.vstack([shares, other, *mixed])
    columns = {}
    for name, (low, high) in sample.ranges.items():
        share = shares[:, names.index(name)]
        values = low * (high / low) ** share if name in sample.log else low + (high - low) * share
        # Rounded, so that the last bit of a power cannot differ between machines.
        columns[name] = np.array([float(f"{x:.12g}") for x in values.tolist()])
    return columns


def _unit_sample(engine: str, dimensions: int, size: int, seed: int) -> Array:
    """Cached, since importing SciPy's samplers would be a quarter of a run with nothing to do."""

    def draw() -> Array:
        from scipy.stats import qmc

        with warnings.catch_warnings(action="ignore", category=UserWarning):
            return getattr(qmc, engine)(dimensions, rng=seed).random(size)

    return cached_array([engine, dimensions, size, seed, version("scipy"), np.__version__], draw)
