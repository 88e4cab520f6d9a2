"""Feeding a fit into a study."""

import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import netCDF4

from epiflow.errors import EpiflowError
from epiflow.model.definition import Model
from epiflow.sweep.config import StudyConfig
from epiflow.sweep.cube import cube_attributes


def fitted_values(path: Path) -> dict[str, float | str] | None:
    """The fixed values and the estimates in a fit's file; None if it is absent or unreadable."""
    with suppress(OSError, RuntimeError, LookupError):
        fixed = json.loads(cube_attributes(path)["fixed"])
        with netCDF4.Dataset(path) as file:
            return fixed | dict(
                zip(file["parameter"][:], file["estimate"][:].tolist(), strict=True)
            )
    return None


def with_values(
    config: StudyConfig, model: Model, values: Mapping[str, float | str]
) -> StudyConfig:
    """The study's own settings win. Parameters that its model lacks are passed over."""

    def named(entries: Mapping[str, float | str]) -> dict[str, float | str]:
        known = {}
        for name, value in entries.items():
            with suppress(EpiflowError):
                known[model.parameter_named(name)] = value
        return known

    if not named(values):
        raise EpiflowError("the fit has no parameter of this study's model", "parameters_from")
    own = named(dict.fromkeys([*config.parameters, *config.swept], 0.0))
    taken = {name: value for name, value in named(values).items() if name not in own}
    return config.model_copy(update={"parameters": taken | config.parameters})
