"""What studies need to know of a fit, from its file or before it has run."""

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import netCDF4
import numpy as np

from epiflow.arrays import Array
from epiflow.formats.netcdf import cube_attributes
from epiflow.inference.problem import Problem
from epiflow.model.calendar import days_in


class Setting(NamedTuple):
    """How a fit ran its model."""

    # The keys that a study takes over, unless it has its own.
    engine: str | None = None
    calculus: str | None = None
    time: Mapping[str, Any] = {}
    # The parameters that the fit added to the model.
    added: Sequence[str] = ()
    start: float = 0.0
    last_report: float = 0.0
    # The date of t = 0, if it lies on a calendar that a study can have.
    origin: str | None = None
    compartments: Sequence[str] = ()


def setting_of(problem: Problem) -> Setting:
    config, model, seen, clock = (
        problem.config,
        problem.model,
        problem.observations,
        problem.task.clock,
    )
    assert model
    time = (
        config.time.model_dump(exclude_unset=True, exclude={"stop", "units"}) if config.time else {}
    )
    # Whole people move differently in other steps, so the estimates hold for these alone.
    if problem.engine.stepped and problem.engine.counts:
        time["step"] = clock.step
    is_on_calendar = days_in(model.file.time.units) == seen.days_per_unit
    return Setting(
        config.engine if config.is_noisy else None,
        config.calculus,
        time if config.is_noisy else {key: x for key, x in time.items() if key != "step"},
        model.amendments.parameters if model.amendments else (),
        clock.start,
        float(problem.report_times.max()),
        problem.time.origin or (seen.calendar_origin if is_on_calendar else None) or None,
        list(model.system.initial),
    )


class Draws(NamedTuple):
    parameters: list[str]
    state: list[str]
    table: Array  # (draw, [*parameters, *state])


class Fitted(NamedTuple):
    values: Mapping[str, Any]  # the fixed ones and the estimates
    time_units: str
    setting: Setting = Setting()
    draws: Draws | None = None
    # Count by count.
    observed: Array | None = None
    is_doubted: bool = False


def read_fitted(path: Path, whole: bool = False) -> Fitted | None:
    """None if the file is absent, or holds no readable fit. Only a `whole` one has its draws."""
    with suppress(OSError, RuntimeError, LookupError):
        attributes = cube_attributes(path)
        fixed, setting = (
            json.loads(attributes["fixed"]),
            json.loads(attributes.get("setting", "{}")),
        )
        with netCDF4.Dataset(path) as file:
            file.set_auto_mask(False)
            names, counts = list(file["parameter"][:]), file["observed"][:].ravel()
            return Fitted(
                fixed | dict(zip(names, file["estimate"][:].tolist(), strict=True)),
                file["time"].units.removeprefix("1"),
                Setting(**setting),
                _draws(file, names) if whole and "last_state" in file.variables else None,
                counts[~np.isnan(counts)],
                bool(attributes.get("doubted")),
            )
    return None


def foreseen(problem: Problem) -> Fitted:
    """A stand-in for a fit that has yet to run, at the middle of its ranges."""
    if not problem.model:
        return Fitted({}, "")
    middles = {name: x.item() for name, x in problem.middle.varied.items()}
    draws = Draws(list(middles), [], np.array([list(middles.values())]))
    units = problem.model.file.time.units
    return Fitted(problem.config.parameters | middles, units, setting_of(problem), draws)


def _draws(file: netCDF4.Dataset, names: list[str]) -> Draws:
    parts = [file[name][:] for name in ("draws", "last_state") if name in file.variables]
    table = np.concatenate(parts, axis=-1).reshape(-1, len(names) + len(file["variable"]))
    # So that any number of runs takes its draws from all along every chain.
    order = np.argsort(np.arange(len(table)) * (5**0.5 - 1) / 2 % 1, kind="stable")
    return Draws(names, list(file["variable"][:]), table[order])
