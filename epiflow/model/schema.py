"""The keys of a model file."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, PlainValidator, model_validator

from epiflow.model.validation import Count, Name, NotNegative, Number, Positive, Schema, Text


def _formula(value: Any) -> float | str:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        raise ValueError(f"expected a number or an expression, not {value!r}")
    return value if isinstance(value, str) else float(value)


Formula = Annotated[float | str, PlainValidator(_formula, json_schema_input_type=float | str)]
EngineName = Literal["ode", "sde", "langevin", "gillespie", "master", "fokker_planck"]
Calculus = Literal["ito", "stratonovich"]
Replicates = Annotated[Count, Field(ge=1, le=10**8)]


class Quantity(Schema):
    """A named value. A bare number or expression stands for `value`."""

    shorthand = "value"

    value: Formula
    """A number or an expression."""
    units: Text = ""
    """Shown in cubes and figures."""
    description: Text = ""
    """The long name in cubes."""
    label: Text = ""
    """The symbol in figures, as plain text. By default the name."""


class Parameter(Quantity):
    """A parameter. Its default `value` may be an expression in other parameters."""

    min: Number | None = None
    """The smallest value allowed."""
    max: Number | None = None
    """The largest value allowed."""


class Output(Quantity):
    """One number per run."""

    given: Formula | None = None
    """A condition. Statistics then cover only the runs that meet it."""
    warning: Text = ""
    """Makes `value` a check: this text is reported where it holds in over 1% of runs."""


class Noise(Schema):
    """A random signal that rates may use."""

    shorthand = "kind"

    kind: Literal["ou", "white"]
    """`ou` is a stationary Ornstein–Uhlenbeck process of unit variance; `white` is dW/dt."""
    tau: Formula | None = None
    """The correlation time of `ou` noise."""

    @model_validator(mode="after")
    def _tau_goes_with_ou(self) -> Self:
        if (self.kind == "ou") != (self.tau is not None):
            raise ValueError("give `tau` for noise of kind ou, and only for that kind")
        return self


class Transition(Schema):
    """An event or flow. Its name stands for its running total."""

    source: Name | None = Field(None, alias="from")
    """The compartment that loses one."""
    target: Name | None = Field(None, alias="to")
    """The compartment that gains one."""
    change: dict[Name, Number] = {}
    """In place of `from` and `to`: what each compartment gains."""
    rate: Formula
    """Events per unit time in the whole population."""
    units: Text = ""
    """Of the running total."""
    description: Text = ""
    """The long name of the running total."""

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if bool(self.source or self.target) == bool(self.change):
            raise ValueError("give either `from` and/or `to`, or `change`")
        if self.source and self.source == self.target:
            raise ValueError("`from` and `to` must differ")
        return self


class Time(Schema):
    """The clock. Runs start at t = 0."""

    advice: ClassVar[Mapping[str, str]] = dict.fromkeys(
        ("start", "begin", "from", "t0", "origin", "start_date"),
        "time always starts at t = 0, so remove this key, and write `stop` and every other time as "
        "the days since the start; `burn_in` leaves out early times, and a fit's `data.origin` "
        "gives t = 0 a date",
    )

    stop: Positive | None = None
    """When the run ends."""
    step: Positive | None = None
    """The longest step. By default a round number near `stop`/1000."""
    every: Positive | None = None
    """The interval at which series, spectra and densities are sampled. By default a multiple of
    `step` that gives at most 1000 samples. The step is shortened to divide it."""
    burn_in: NotNegative = 0
    """Averages, spectra and densities leave out earlier times."""
    units: Text = ""
    """The unit of time, such as `day`."""


class ModelFile(Schema):
    """A model, and the defaults of the studies that use it."""

    description: Text = ""
    """One line about the model."""
    engine: EngineName | None = None
    """The default engine: `sde` if the model has noise, otherwise `ode`."""
    calculus: Calculus = "ito"
    """The default reading of white noise."""
    replicates: Replicates = 256
    """The default number of runs per point."""
    time: Time = Time()
    """The default clock."""
    parameters: dict[Name, Parameter] = {}
    """Default values."""
    compartments: dict[Name, Quantity] = Field(min_length=1)
    """Starting values, which may depend on parameters."""
    noise: dict[Name, Noise] = {}
    """Independent random signals."""
    define: dict[Name, Quantity] = {}
    """Named expressions, in any order."""
    transitions: dict[Name, Transition] = {}
    """What moves between compartments, and how fast."""
    outputs: dict[Name, Output] = {}
    """What to measure in each run."""
