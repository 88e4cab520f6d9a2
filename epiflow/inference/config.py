"""The keys of a fit."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from epiflow.inference.priors import Prior, RangeOrPrior
from epiflow.model.schema import Calculus, Formula, Setting, Time
from epiflow.model.validation import (
    Count,
    Name,
    Number,
    Positive,
    Schema,
    Seed,
    Text,
    Texts,
    as_list,
)
from epiflow.sweep.config import Particles


def _unless_absent() -> Any:
    """An optional key that is no part of a fit's name until it is given, so stored fits stay."""
    return Field(None, exclude_if=lambda value: value is None)


def _marks(value: Any) -> Any:
    """YAML reads `null`, which some files write for nothing, as no value."""
    return ["null" if x is None else x for x in as_list(value)]


Marks = Annotated[list[Text], BeforeValidator(_marks, json_schema_input_type=str | list[Any])]


class DataOptions(Schema):
    """A CSV, TSV or xlsx file, long or wide. A bare path stands for `path`."""

    shorthand = "path"

    path: Text
    """From the project's folder or the config's."""
    date: Text | Annotated[list[Text], Field(min_length=1, max_length=3)] | None = None
    """The column of dates, weeks, months, years or plain times; or several, as in `[YEAR, WEEK]` or
    `[first_day, last_day]`. By default the one that looks so."""
    period: Literal["day", "week", "month", "quarter", "year"] | None = _unless_absent()
    """What that column counts, if it does not say: the unit of plain numbers, or whether 2020-10 is
    a week or a month. With `month` or longer, a date stands for the whole of its period."""
    weeks: Literal["iso", "epi"] | None = _unless_absent()
    """`iso` weeks run from Monday, and `epi` weeks (MMWR) from Sunday. By default `iso`, unless the
    heading or a week 53 shows otherwise."""
    where: dict[Text, Texts] = {}
    """Keep the rows that have this value, or one of these, in each of these columns."""
    origin: Text | None = None
    """The date of t = 0. By default the model's, or else the start of the first report, or
    0 for plain times."""
    since: Text | None = None
    """The first date to use. By default the origin."""
    until: Text | None = None
    """The last date to use."""
    dated: Literal["end", "start"] = "end"
    """Whether a report of incidence bears the date at the end of its interval, or at the start.
    Weeks and months need no such key."""
    interval: Positive | None = None
    """The days that one report of incidence covers, or the numbers if times are numbers. By default
    its week or month, or else the time since the row before."""
    days_per_unit: Positive | None = None
    """The days in the model's unit of time, if that is not `day`, `week`, `month` or `year`."""
    rows: Literal["one", "sum", "count"] = "one"
    """`sum` adds up the rows that share a date. `count` tallies a line list: the rows in which the
    matched column is filled."""
    absent: Literal["missing", "zero", "carried"] | None = _unless_absent()
    """What a row that is not there means. `carried`: its cases are in the next report. By default
    missing, but zero in a line list, and within a sum of new cases whose file shows no zeros."""
    missing: Marks | None = _unless_absent()
    """Marks that mean a count is unknown, such as `["<5", x]`. Blanks, `-` and `NA` always do,
    unless they are under `zero`."""
    zero: Marks | None = _unless_absent()
    """Marks that mean 0, such as `[blank, "-"]`."""
    dates: Literal["day_first", "month_first", "year_first"] | None = None
    """Needed only if no date shows the order."""
    decimal: Literal["point", "comma"] | None = None
    """Needed only if no number shows the decimal mark."""
    encoding: Text | None = None
    """Such as `cp1250`. Needed only if names are not found."""
    sheet: Text | None = None
    """Needed only if several sheets of a workbook fit."""


class Match(Schema):
    """The counts that a quantity is fitted to. Bare names stand for `column`."""

    shorthand = "column"

    column: Texts = Field(min_length=1)
    """A column, or several to add up. In a wide table, a row's label, or `value` for the rows that
    `where` keeps."""
    kind: Literal["level", "incidence"] = Field("level", alias="as")
    """`level` compares the quantity itself: prevalence, or a transition's running total.
    `incidence` compares its growth over each reporting interval."""
    cumulative: bool = False
    """For `incidence`: the column is a running total, so take its differences."""
    by: Texts | None = _unless_absent()
    """For a quantity over strata: the column of labels for each. By default the one that bears the
    stratum's name or holds its labels. Groups without rows are not matched."""
    where: dict[Text, Texts] | None = _unless_absent()
    """Narrows the rows that `data.where` keeps, for this quantity alone."""
    scatter: Formula | None = _unless_absent()
    """The standard deviation under `normal` and `rounded_normal`, or the shape k under
    `negative_binomial`: a number, a parameter, or an expression that may use `expected`. By default
    a constant that is estimated too."""
    chance: Formula | None = _unless_absent()
    """The share of the quantity that is counted, as it is at each report. Under `binomial` it is by
    default the factor in front, as in `rho * recovery`."""


class Synthetic(Schema):
    """In place of `data`: counts drawn from the model and the likelihood themselves."""

    truth: dict[Name, Number] = {}
    """The true value of each parameter under `estimate`."""
    reports: Annotated[Count, Field(ge=3, le=100_000)]
    """How many, from t = `every` on."""
    every: Positive = 1
    """The time between reports."""
    scatter: Positive = 10
    """The true one, where `match` states none."""


class FitConfig(Schema):
    """A model fitted to counts, or the cycle in one column of counts."""

    model: str | None = None
    """The name of a built-in model, or the path of a model file."""
    engine: Literal["ode", "sde", "langevin", "binomial", "gillespie"] | None = _unless_absent()
    """By default `ode`, which sets the noise to zero. Any other takes a particle filter."""
    time: Time | None = _unless_absent()
    """Overrides the model's clock, key by key. Reports after a `stop` given here are left out."""
    calculus: Calculus | None = _unless_absent()
    """How to read white noise."""
    description: Text = ""
    """Kept in the result."""
    data: DataOptions | None = None
    """Where the counts are."""
    synthetic: Synthetic | None = None
    """Or how to make some."""
    match: dict[Text, Match] = {}
    """For each compartment, transition or expression in them: its counts."""
    estimate: dict[Name, RangeOrPrior] = Field({}, max_length=16)
    """[low, high] or a prior for each parameter to estimate. Without any, only the likelihood is
    computed. Here and under `parameters`, a name that only `match` uses need not be the model's."""
    parameters: dict[Name, Setting] = {}
    """Fixed values, as in a study."""
    likelihood: Literal["normal", "poisson", "negative_binomial", "binomial", "rounded_normal"] = (
        "normal"
    )
    """How counts scatter. `normal` is least squares; `rounded_normal` is never negative."""
    method: Literal["maximum", "posterior"] | None = _unless_absent()
    """By default `maximum` likelihood. Under `posterior`, a range is a uniform prior."""
    starts: Annotated[Count, Field(ge=1, le=1000)] = 32
    """How many searches to make, from different values. With particles the default is 16, or 8
    ahead of a posterior."""
    particles: Particles | None = _unless_absent()
    """In each filter. By default as many as each stage needs."""
    replicates: Annotated[Count, Field(ge=2, le=1000)] | None = _unless_absent()
    """The filters that give `log_likelihood` and its error. By default from 8 to 64."""
    chains: Annotated[Count, Field(ge=2, le=64)] | None = _unless_absent()
    """Of a posterior. By default 4."""
    draws: Annotated[Count, Field(ge=50, le=100_000)] | None = _unless_absent()
    """To keep from each chain, by default 1000. They are thinned until about a third count."""
    series: Texts | None = _unless_absent()
    """Names or expressions to keep under `filtered`. By default all that varies in the model."""
    seed: Seed = 1
    """Selects the starts, the particles' noise, and synthetic data."""
    cycle: Match | None = None
    """In place of `model`, `match` and `estimate`: the counts whose cycle to estimate."""

    @property
    def is_noisy(self) -> bool:
        return self.engine not in (None, "ode")

    @property
    def is_posterior(self) -> bool:
        return self.method == "posterior"

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if bool(self.data) == bool(self.synthetic):
            raise ValueError("give either `data` or `synthetic`")
        if self.cycle and (self.model or self.match or self.estimate or self.synthetic):
            raise ValueError("`cycle` takes `data` alone; remove the rest, or remove `cycle`")
        if lacking := [x for x in ("model", "match") if not (self.cycle or getattr(self, x))]:
            raise ValueError(f"a fit needs `{lacking[0]}`; add it")
        priors = [name for name, x in self.estimate.items() if isinstance(x, Prior)]
        for keys, is_usable, cure in (
            (
                ("engine", "time", "method", "series"),
                not self.cycle,
                "goes with a `model`; remove it",
            ),
            (
                ("particles", "replicates", "calculus"),
                self.is_noisy,
                "needs an engine with noise; add one, such as `engine: binomial`",
            ),
            (("chains", "draws"), self.is_posterior, "goes with `method: posterior`; add that"),
        ):
            if given := [x for x in keys if getattr(self, x) is not None and not is_usable]:
                raise ValueError(f"`{given[0]}` {cure}")
        if priors and not self.is_posterior:
            raise ValueError(
                f"{priors[0]} has a prior; add `method: posterior`, or give it [low, high]"
            )
        if self.is_posterior and not self.estimate:
            raise ValueError("a posterior needs `estimate`; add it")
        if self.time and (unused := self.time.model_fields_set & {"every", "burn_in"}):
            raise ValueError(f"a fit has no use for `time.{min(unused)}`; remove it")
        return self
