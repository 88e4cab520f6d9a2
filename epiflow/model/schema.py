"""The keys of a model file."""

from collections.abc import Mapping
from datetime import date
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from epiflow.formats.commas import refuse_commas_in_numbers
from epiflow.model.validation import (
    Count,
    Date,
    Moment,
    Name,
    Names,
    Number,
    Positive,
    Schema,
    Text,
    Texts,
    as_list,
)

MAX_STAGES = 50


def _formula(value: Any) -> float | str:
    value = value.item() if isinstance(value, np.generic) else value
    value = str(value) if isinstance(value, date) else value
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        raise ValueError(f"expected a number or an expression, not {value!r}")
    return value if isinstance(value, str) else float(value)


def _setting(value: Any) -> Any:
    value = value.tolist() if isinstance(value, np.ndarray) else value
    if isinstance(value, Mapping):
        return {str(label): _setting(x) for label, x in value.items()}
    if isinstance(value, list | tuple):
        return [_setting(x) for x in refuse_commas_in_numbers(value, "column")]
    return _formula(value)


# A formula; or for strata a list of these in order, or a mapping by label.
Setting = Annotated[
    Any, PlainValidator(_setting, json_schema_input_type=float | str | list[Any] | dict[str, Any])
]
Formula = Annotated[float | str, PlainValidator(_formula, json_schema_input_type=float | str)]
EngineName = Literal["ode", "sde", "langevin", "binomial", "gillespie", "master", "fokker_planck"]
Calculus = Literal["ito", "stratonovich"]
Replicates = Annotated[Count, Field(ge=1, le=10**8)]


class Described(Schema):
    units: Text = ""
    """Shown in cubes and figures."""
    description: Text = ""
    """The long name in cubes."""
    label: Text = ""
    """The symbol in figures, as plain text. By default the name."""


class FromFile(Schema):
    file: Text | None = None
    """A CSV, TSV or xlsx table, from the model file's folder or else the project's."""
    column: Text | None = None
    """Its column to read. Needed only if several could be meant."""
    where: dict[Text, Texts] = {}
    """Keep the rows that have this value, or one of these, in each of these columns."""
    sheet: Text | None = None
    """Needed only if several sheets of a workbook fit."""
    decimal: Literal["point", "comma"] | None = None
    """Needed only if no number shows the decimal mark."""
    encoding: Text | None = None
    """Such as `cp1250`. Needed only if labels are not found."""


class Stratum(FromFile):
    """A way to divide people into groups. A bare list stands for `labels`."""

    shorthand = "labels"

    labels: list[Text] | Annotated[Count, Field(ge=1, le=10**6)] | None = None
    """One for each group; or how many there are, to number them from 1. Or name a `file`, whose
    `column` holds them."""

    @model_validator(mode="after")
    def _has_labels(self) -> Self:
        if bool(self.labels) == bool(self.file):
            raise ValueError("give either a list of labels or a `file`")
        return self


class Quantity(Described):
    """A named value. A bare number or expression stands for `value`."""

    shorthand = "value"

    value: Setting
    """A number or an expression. Over strata, also a list in their order or a mapping by label."""
    over: Names = []
    """The strata that it runs over."""


class Given(FromFile, Quantity):
    """A starting value. A bare number or expression stands for `value`."""

    value: Setting = None
    """A number or an expression in parameters. Over strata, also a list in their order or a mapping
    by label. Or name a `file`."""
    by: Texts = []
    """In a long table, the column of labels for each of `over`. Needed only if it is not plain."""
    absent: Literal["zero"] | None = None
    """What a group or pair without a row in a long table has. By default that is refused."""

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.value is None) == (self.file is None):
            raise ValueError("give either `value` or `file`")
        unused = self.model_fields_set & {*FromFile.model_fields, "by", "absent"}
        if unused and not self.file:
            raise ValueError(f"`{min(unused)}` goes with `file`; remove it")
        return self


class Input(FromFile, Described):
    """A quantity that a table gives over time. A bare path stands for `file`."""

    shorthand = "file"
    advice: ClassVar[Mapping[str, str]] = dict.fromkeys(
        ("beyond", "after", "extrapolate", "outside"), "to keep the last value, write `hold: true`"
    ) | {"interpolation": "write `between`"}

    file: Text
    """A CSV, TSV or xlsx table, from the model file's folder or else the project's."""
    date: Text | None = None
    """The column of dates, weeks, months or plain times. By default the one that looks so."""
    time: Text | None = None
    """The same as `date`."""
    dates: Literal["day_first", "month_first", "year_first"] | None = None
    """Needed only if no date shows the order."""
    between: Literal["linear", "steps"] = "linear"
    """With `steps`, each value holds from its time until the next."""
    hold: bool = False
    """Keep the first and last values beyond the table's ends. Otherwise such a run is refused."""
    over: Names = []
    """Strata, with a column for each group, or a column of labels in a long table."""
    by: Texts = []
    """In a long table, the column of labels for each of `over`. Needed only if it is not plain."""


class Parameter(Given):
    """A parameter. Its default `value` may be an expression in other parameters.

    Naming a stratum twice under `over` makes a matrix: rows are people, columns their contacts."""

    min: Number | None = None
    """The smallest value allowed."""
    max: Number | None = None
    """The largest value allowed."""


class Output(Described):
    """One number per run, or one for each group. A bare expression stands for `value`."""

    shorthand = "value"

    value: Formula
    """An expression in `final`, `peak` and the like."""
    given: Formula | None = None
    """A condition. Statistics then cover only the runs that meet it."""
    warning: Text = ""
    """Makes `value` a check: this text is reported where it holds in over 1% of runs."""


class Noise(Schema):
    """A random signal that rates may use."""

    shorthand = "kind"

    kind: Literal["ou", "white", "gamma"]
    """`ou` is a stationary Ornstein–Uhlenbeck process of unit variance; `white` is dW/dt; `gamma`
    is a white noise of mean 1 that is never negative."""
    tau: Formula | None = None
    """The correlation time of `ou` noise."""
    sigma: Formula | None = None
    """The strength of `gamma` noise: its integral over a time h has the variance sigma²·h."""
    over: Names = []
    """Strata, each of whose groups gets a noise of its own."""

    @model_validator(mode="after")
    def _has_its_own_keys(self) -> Self:
        for kind, key in (("ou", "tau"), ("gamma", "sigma")):
            if (self.kind == kind) != (getattr(self, key) is not None):
                raise ValueError(f"give `{key}` for noise of kind {kind}, and only for that kind")
        return self


class Transition(Schema):
    """A flow of people. Its name stands for its running total."""

    source: Name | None = Field(None, alias="from")
    """The compartment that loses one, or a part of it such as `S["none"]`."""
    target: Name | None = Field(None, alias="to")
    """The compartment that gains one. `next(S, age)` is the following group, and `other(S, region)`
    each of the others, at the rates in a matrix."""
    change: dict[Name, Number] = {}
    """In place of `from` and `to`: what each compartment gains."""
    rate: Formula
    """Events per unit time in the whole population, or in each group."""
    stages: Annotated[Count, Field(ge=1, le=MAX_STAGES)] = 1
    """Makes the wait in `from` an Erlang one, of this shape and the same mean."""
    over: Names = []
    """Strata that the rate runs over, beyond those of `from` and `to`."""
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


class Event(Schema):
    """A sudden change of the state. Its name stands for how often it has fired."""

    when: Formula | None = None
    """A condition. It fires as this turns true, and again only after it has been false. Beside
    `at` or `every`, it fires at those of its times at which this holds."""
    at: Annotated[
        list[Formula], BeforeValidator(as_list, json_schema_input_type=float | str | list[Any])
    ] = []
    """A time or a date, or a list of them."""
    every: Formula | None = None
    """The time between firings, which begin at `at`, or else this long after the start."""
    changes: dict[Name, Setting] = Field({}, alias="set")
    """New values of compartments and variables, all worked out from the state before."""
    at_start: bool = True
    """Whether it fires if `when` holds from the start. That counts only if it changes something."""
    over: Names = []
    """Strata, each of whose groups gets an event of its own."""
    description: Text = ""
    """The long name of its count."""

    @model_validator(mode="after")
    def _has_a_cause(self) -> Self:
        if self.when is None and self.every is None and not self.at:
            raise ValueError("say when it fires, with `when`, `at` or `every`")
        if self.every is not None and len(self.at) > 1:
            raise ValueError("with `every`, `at` is the first time; give only one")
        return self


class Time(Schema):
    """The clock. Once it has an `origin`, `start`, `stop` and `burn_in` may be dates."""

    advice: ClassVar[Mapping[str, str]] = dict.fromkeys(
        ("begin", "from", "t0", "start_date"),
        "`start` is the first t of a run, and `origin` the date of t = 0",
    )

    origin: Date | None = None
    """The date of t = 0."""
    start: Moment = 0
    """When the run begins."""
    stop: Moment | None = None
    """When the run ends."""
    step: Positive | None = None
    """The longest step. By default a round number near a thousandth of the run, and under
    `binomial` at most a fiftieth of the shortest wait."""
    every: Positive | None = None
    """The interval at which series, spectra and densities are sampled. By default a multiple of
    `step` that gives at most 1000 samples. The step is shortened to divide it."""
    burn_in: Moment | None = None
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
    series: Names | None = None
    """What to keep over time where a study would keep the compartments."""
    strata: dict[Name, Stratum] = {}
    """Age groups, regions, doses and the like."""
    parameters: dict[Name, Parameter] = {}
    """Default values."""
    inputs: dict[Name, Input] = {}
    """Quantities that tables give over time."""
    compartments: dict[Name, Given] = Field(min_length=1)
    """Starting values, which may depend on parameters, and on inputs as they are then."""
    variables: dict[Name, Given] = {}
    """Starting values of state that only events change."""
    noise: dict[Name, Noise] = {}
    """Independent random signals."""
    define: dict[Name, Quantity] = {}
    """Named expressions, in any order."""
    transitions: dict[Name, Transition] = {}
    """What moves between compartments, and how fast."""
    events: dict[Name, Event] = {}
    """Interventions and other sudden changes. Those that coincide fire in this order."""
    outputs: dict[Name, Output] = {}
    """What to measure in each run."""
