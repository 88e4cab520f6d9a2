"""What should keep a user from trusting a surface of log-likelihoods."""

from collections.abc import Iterator

import netCDF4
import numpy as np

from epiflow.arrays import Array
from epiflow.engines.likelihood.engine import COLLAPSED
from epiflow.engines.likelihood.evidence import LOG_LIKELIHOOD
from epiflow.measures.likelihood import confidence_fall
from epiflow.sweep.study import Study


def surface_warnings(study: Study, cube: netCDF4.Dataset) -> Iterator[str]:
    """Of the points in the confidence region. Elsewhere a filter may well fail."""
    grid, values = study.grid, _read(cube, LOG_LIKELIHOOD)
    if not np.isfinite(values).any():
        yield "some count is impossible at every point; run the fit itself to see which"
        return
    axes = sum(x.size > 1 for x in grid.varied.values())
    is_near = values >= np.nanmax(values) - confidence_fall(max(axes, 1))
    if not study.engine.sampled:
        return
    errors = _read(cube, f"{LOG_LIKELIHOOD}_se")
    if (fallen := is_near & (_read(cube, COLLAPSED) >= 0.5)).any():
        where = f", such as {grid.place(int(fallen.argmax()))}" * bool(grid.axes)
        yield (
            f"the particles collapsed at {fallen.sum():,} of the {is_near.sum():,} likeliest "
            f"points{where}, so their values cannot be trusted (see `{COLLAPSED}`); raise "
            "`particles`, or run the fit there to see at which report"
        )
    elif (error := np.median(errors[is_near])) > 0.5:
        yield f"standard errors of about {error:.1f} blur the top; raise `particles`"


def _read(cube: netCDF4.Dataset, name: str) -> Array:
    return np.asarray(cube[name][...]).ravel()
