"""A study with every default filled in, checked against its model."""

from functools import cached_property
from typing import Any, Self

import numpy as np

from epiflow.engines import ENGINES
from epiflow.engines.base import BLOCK, Block, Check
from epiflow.engines.task import Task
from epiflow.errors import EpiflowError, located
from epiflow.files import digest, source_digest
from epiflow.measures.base import Label
from epiflow.measures.outputs import Output
from epiflow.model.definition import Model
from epiflow.model.expression import TIME, calls
from epiflow.sweep import settings
from epiflow.sweep.config import StudyConfig
from epiflow.sweep.grid import Grid
from epiflow.version import __version__

MAX_UNITS = 20_000_000
MAX_UNIT_BYTES = 2**30
MAX_STUDY_BYTES = 2**40

_RESERVED = (
    *("time", "quantile", "replicate", "frequency", "spectrum"),
    *("density", "density_outside", "omega_peak", "omega_mean"),
)
_SUFFIXES = ("_sd", "_se", "_quantile", "_path", "_bin", "_bin_lower", "_bin_upper")


class Study:
    def __init__(self, config: StudyConfig, model: Model) -> None:
        self.config, self.model = config, model
        file = model.file
        self.engine_name = config.engine or file.engine or ("sde" if file.noise else "ode")
        self.engine = ENGINES[self.engine_name]
        self.replicates = (config.replicates or file.replicates) if self.engine.sampled else 1
        self.time = config.time.over(file.time)
        self.outputs = file.outputs | config.outputs
        self.grid = Grid(model, config.parameters, config.grid)
        self.task = self._task()
        self._check_points()
        self._check_names()
        self._check_size()

    @property
    def counts(self) -> tuple[int, ...]:
        """The runs wanted from each block."""
        whole, rest = divmod(self.replicates, BLOCK)
        return (BLOCK,) * whole + ((rest,) if rest else ())

    @property
    def blocks(self) -> list[Block]:
        """Outputs are kept run by run, so a whole block serves any count. Sums over runs do not."""
        exact = self.task.measures or not self.engine.sampled
        return [Block(number, runs if exact else BLOCK) for number, runs in enumerate(self.counts)]

    @cached_property
    def unit_bytes(self) -> int:
        """The size of the records of one point and block."""
        per_run = sum(1 if output.is_check else 8 for output in self.task.outputs.values())
        runs = BLOCK if self.engine.sampled else 1
        return (
            64 + runs * per_run + sum(m.record_bytes(self.task.clock) for m in self.task.measures)
        )

    @cached_property
    def checks(self) -> dict[str, Check]:
        own = {
            name: Check(output.description or name, output.warning)
            for name, output in self.outputs.items()
            if output.warning
        }
        return own | dict(self.engine.checks)

    @cached_property
    def labels(self) -> dict[str, Label]:
        file = self.model.file
        labels = {TIME: Label("Time", self.time.units, TIME)}
        for section in (file.parameters, file.compartments, file.define, self.outputs):
            for name, entry in section.items():
                labels[name] = Label(entry.description or name, entry.units, entry.label or name)
        for name, transition in file.transitions.items():
            labels[name] = Label(transition.description or name, transition.units, name)
        labels |= {name: Label(f"Noise {name}", "", name) for name in file.noise}
        return labels | {name: Label(check.description) for name, check in self.checks.items()}

    @cached_property
    def resolved(self) -> dict[str, Any]:
        """A config for this study that leaves nothing to a default, figures apart."""
        grid, task = self.grid, self.task
        fixed = {name: float(x) for name, x in sorted(grid.values.items()) if np.ndim(x) == 0}
        clock = {"stop": task.clock.stop, "step": task.clock.step, "burn_in": task.clock.burn_in}
        return self.config.model_dump(mode="json", exclude={"figures"}) | {
            "engine": task.engine,
            "parameters": fixed,
            "grid": {name: values.tolist() for name, values in grid.axes.items()},
            "replicates": self.replicates,
            "calculus": task.calculus,
            "time": clock | {"every": task.clock.every or None, "units": self.time.units},
            "series": list(task.series.expressions) if task.series else [],
        }

    @cached_property
    def digest(self) -> str:
        """Changes whenever the cube would."""
        code = [__version__, source_digest("measures", "sweep")]
        return digest([self.resolved, self.model.text, self.task.key, code])

    def to_request(self) -> dict[str, Any]:
        """All that a job needs to rebuild this study, without the config or the model file."""
        config = self.config.model_dump(mode="json", exclude_unset=True)
        return {"config": config, "source": self.model.source, "text": self.model.text}

    @classmethod
    def from_request(cls, data: dict[str, Any]) -> Self:
        return cls(StudyConfig.check(data["config"]), Model.from_text(data["text"], data["source"]))

    def _task(self) -> Task:
        config, model = self.config, self.model
        outputs = {
            name: Output(value, given, bool(self.outputs[name].warning))
            for name, (value, given) in model.scope.outputs(self.outputs).items()
        }
        series = config.series
        if series is None:
            nothing_else = not (config.spectrum or config.density or (outputs and config.grid))
            series = list(model.file.compartments) if nothing_else else []
        if config.paths and not series:
            raise EpiflowError("single runs are kept for series only; add `series`", "paths")
        with located("time"):
            sampling = bool(series or config.spectrum or config.density)
            clock = settings.resolve_clock(self.time, sampling)
        with located("series"):
            kept = settings.resolve_series(model, series, min(config.paths, self.replicates))
        spectrum = density = None
        if config.spectrum:
            with located("spectrum"):
                spectrum = settings.resolve_spectrum(model, config.spectrum, clock)
        if config.density:
            with located("density"):
                density = settings.resolve_density(model, config.density, clock)
        # What cannot change a number is given one value, so that it cannot change a key either.
        has_white_noise = self.engine.sampled and model.system.white
        return Task(
            system=model.system,
            engine=self.engine_name,
            revision=self.engine.revision,
            calculus=(config.calculus or model.file.calculus) if has_white_noise else "ito",
            seed=config.seed if self.engine.sampled else 0,
            clock=clock,
            outputs=outputs,
            series=kept,
            spectrum=spectrum,
            density=density,
        )

    def _check_points(self) -> None:
        grid, system, stop = self.grid, self.model.system, self.task.clock.stop
        cure = f"it must be 0 or more, so check the parameters it takes in {self.model.source}"
        starts = {name: grid.evaluate(x) for name, x in system.initial.items()}
        rounding = 1e-12 * sum(
            np.abs(np.nan_to_num(x, posinf=0, neginf=0)) for x in starts.values()
        )
        for name, start in starts.items():
            holds = np.isfinite(start) & (start >= -rounding)
            grid.require(holds, start, f"the starting value of {name}", cure)
        for name, expression in system.correlation_times.items():
            tau = grid.evaluate(expression)
            grid.require((tau >= 0) & (tau < 1e100), tau, f"the correlation time of {name}", cure)
        for name, output in self.task.outputs.items():
            for part in (output.value, output.given):
                for node in calls(part, frozenset({"at"})):
                    time = grid.evaluate(node.arguments[1])
                    grid.require(
                        (time >= 0) & (time <= stop),
                        time,
                        f"the time at which output {name} looks",
                        f"that is outside the run, from 0 to {stop:g}, so change one or the other",
                        *("time", "stop"),
                    )

    def _check_names(self) -> None:
        measured = [*self.outputs, *self.task.sampled]
        taken = {*_RESERVED, *self.engine.checks}
        taken |= {name + suffix for name in (*measured, *taken) for suffix in _SUFFIXES}
        for name in (*self.grid.axes, *measured):
            if name in taken:
                raise EpiflowError(f"the cube needs the name {name!r} for itself; rename yours")

    def _check_size(self) -> None:
        clock, units = self.task.clock, self.grid.size * len(self.counts)
        if units > MAX_UNITS:
            raise EpiflowError(
                f"points × blocks of {BLOCK} replicates exceeds the limit of {MAX_UNITS:,}; "
                "thin out the grid or lower `replicates`"
            )
        memory = sum(m.working_bytes(clock, self.counts[0]) for m in self.task.measures)
        if memory > MAX_UNIT_BYTES:
            raise EpiflowError(
                f"one point would need {memory / 2**30:,.1f} GiB, and the limit is "
                f"{MAX_UNIT_BYTES >> 30}; raise time.every, or keep fewer series, paths or bins"
            )
        if units * self.unit_bytes > MAX_STUDY_BYTES:
            raise EpiflowError(
                f"the results would take {units * self.unit_bytes / 2**40:,.1f} TiB, and the limit "
                f"is {MAX_STUDY_BYTES >> 40}; thin out the grid, raise time.every or keep less"
            )
