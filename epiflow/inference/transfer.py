"""Feeding a fit into a study."""

import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import netCDF4

from epiflow.errors import EpiflowError, located
from epiflow.formats.netcdf import cube_attributes
from epiflow.model.definition import Model
from epiflow.sweep.config import StudyConfig


class Fitted(NamedTuple):
    values: Mapping[str, float | str]  # the fixed ones and the estimates
    time_units: str


def read_fitted(path: Path) -> Fitted | None:
    """None if the file is absent, or holds no readable fit."""
    with suppress(OSError, RuntimeError, LookupError):
        fixed = json.loads(cube_attributes(path)["fixed"])
        with netCDF4.Dataset(path) as file:
            estimates = zip(file["parameter"][:], file["estimate"][:].tolist(), strict=True)
            return Fitted(fixed | dict(estimates), file["time"].units.removeprefix("1"))
    return None


def with_fitted(config: StudyConfig, model: Model, fitted: Fitted) -> StudyConfig:
    """The study's own settings win. Parameters that its model lacks are passed over."""
    own = _named(dict.fromkeys([*config.parameters, *config.swept], 0.0), model)
    shared = _named(fitted.values, model)
    taken = {name: value for name, value in shared.items() if name not in own}
    units = {x.lower().removesuffix("s") for x in (fitted.time_units, model.file.time.units) if x}
    with located("parameters_from"):
        if not shared:
            raise EpiflowError("the fit has no parameter of this study's model; choose another")
        if len(units) > 1:
            raise EpiflowError(
                f"the two models count time in {' and '.join(sorted(units))}; use one"
            )
        kept = [name for name, value in taken.items() if isinstance(value, float)]
        if idle := (own.keys() & model.in_effect()) - model.in_effect(fixed=kept):
            raise EpiflowError(
                f"{min(idle)} would have no effect, since the fit fixes what follows from it; "
                "estimate it in the fit, or vary the fit's own parameters"
            )
    return config.model_copy(update={"parameters": taken | config.parameters})


def _named(entries: Mapping[str, float | str], model: Model) -> dict[str, float | str]:
    known = {}
    for name, value in entries.items():
        with suppress(EpiflowError):
            known[model.parameter_named(name)] = value
    return known
