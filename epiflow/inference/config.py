"""The keys of a fit."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from epiflow.model.schema import Formula
from epiflow.model.validation import (
    Count,
    Interval,
    Name,
    Number,
    Positive,
    Schema,
    Seed,
    Text,
    Texts,
)


class DataOptions(Schema):
    """A CSV, TSV or xlsx file, long or wide. A bare path stands for `path`."""

    shorthand = "path"

    path: Text
    """From the project's folder or the config's."""
    date: Text | None = None
    """The column of dates, or of plain times. By default the one column that holds dates."""
    where: dict[Text, Texts] = {}
    """Keep the rows that have this value, or one of these, in each of these columns."""
    origin: Text | None = None
    """The date of t = 0. By default the start of the first report, or 0 for plain times."""
    since: Text | None = None
    """The first date to use. By default the origin."""
    until: Text | None = None
    """The last date to use."""
    dated: Literal["end", "start"] = "end"
    """Whether a report of incidence bears the date at the end of its interval, or at the start."""
    interval: Positive | None = None
    """The days that one report of incidence covers. By default the commonest gap
    between dates."""
    days_per_unit: Positive | None = None
    """The length of the model's unit of time, if that is neither `day` nor `week`."""
    rows: Literal["one", "sum"] = "one"
    """`sum` adds up the rows that share a date."""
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


class Synthetic(Schema):
    """In place of `data`: counts drawn from the model and the likelihood themselves."""

    truth: dict[Name, Number]
    """The true value of each parameter under `estimate`."""
    reports: Annotated[Count, Field(ge=3, le=100_000)]
    """How many, from t = `every` on."""
    every: Positive = 1
    """The time between reports."""
    scatter: Positive = 10
    """The standard deviation under `normal`, or the shape k under `negative_binomial`."""


class FitConfig(Schema):
    """A model fitted to counts by maximum likelihood, or the cycle in one column of counts."""

    model: str | None = None
    """The name of a built-in model, or the path of a model file. Its noise is set to zero."""
    description: Text = ""
    """Kept in the result."""
    data: DataOptions | None = None
    """Where the counts are."""
    synthetic: Synthetic | None = None
    """Or how to make some."""
    match: dict[Text, Match] = {}
    """For each compartment, transition or expression in them: its counts."""
    estimate: dict[Name, Interval] = Field({}, max_length=16)
    """[low, high] for each parameter to estimate."""
    parameters: dict[Name, Formula] = {}
    """Fixed values, as in a study."""
    likelihood: Literal["normal", "poisson", "negative_binomial"] = "normal"
    """`normal` is least squares. Each column gets a variance, or a shape k, of its own."""
    starts: Annotated[Count, Field(ge=1, le=1000)] = 32
    """How many searches to make, from different values."""
    seed: Seed = 1
    """Selects those values, and synthetic data."""
    cycle: Match | None = None
    """In place of `model`, `match` and `estimate`: the counts whose cycle to estimate."""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if bool(self.data) == bool(self.synthetic):
            raise ValueError("give either `data` or `synthetic`")
        if self.cycle and (self.model or self.match or self.estimate or self.synthetic):
            raise ValueError("`cycle` takes `data` alone; remove the rest, or remove `cycle`")
        if lacking := [
            x for x in ("model", "match", "estimate") if not (self.cycle or getattr(self, x))
        ]:
            raise ValueError(f"a fit needs `{lacking[0]}`; add it")
        return self
