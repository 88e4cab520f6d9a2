"""Which points a study has: a grid, a sample or a table."""

import warnings
from importlib.metadata import version

import numpy as np

from epiflow.arrays import Array
from epiflow.cache import cached_array
from epiflow.errors import EpiflowError, located, unknown
from epiflow.model.definition import Model
from epiflow.sweep.config import MAX_POINTS, Sample, StudyConfig
from epiflow.sweep.grid import Grid, Points

# What a spreadsheet's cell holds.
_LONGEST_LABEL = 32_000


def design(config: StudyConfig, model: Model) -> Grid:
    if config.sample:
        with located("sample"):
            columns = _sampled(config.sample, config.seed, config.has_sensitivity)
        return Points(model, config.parameters, columns, "sample.ranges", config.scenarios)
    if isinstance(config.points, dict):
        lengths = set(map(len, config.points.values()))
        if len(lengths) != 1 or not 0 < max(lengths) <= MAX_POINTS:
            raise EpiflowError(f"give columns of one length, from 1 to {MAX_POINTS:,}", "points")
        for name, texts in config.point_labels.items():
            if {len(texts)} != lengths or max(map(len, texts)) > _LONGEST_LABEL:
                raise EpiflowError(
                    f"give each point one label, of at most {_LONGEST_LABEL:,} characters",
                    *("point_labels", name),
                )
        return Points(model, config.parameters, config.points, "points", config.scenarios)
    return Grid(model, config.parameters, config.grid, "grid", config.scenarios)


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
