"""What a claim is, and how a number is judged against it."""

import json
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeAlias

import xarray

from epiflow.model.definition import Model
from epiflow.sweep.grid import known_values

Cubes: TypeAlias = Mapping[str, xarray.Dataset]

REPRODUCED = "reproduced"
UNDER_A_READING = "reproduced under a stated reading"
MISPRINT = "a misprint"
NOT_REPRODUCED = "not reproduced"


class Verdict(NamedTuple):
    paper: str
    ours: str
    holds: bool
    # What it took to make the claim hold, if it fails as printed.
    correction: str = ""


Test: TypeAlias = Callable[[Cubes], Verdict]


class Claim(NamedTuple):
    text: str
    where: str
    reading: str
    test: Test

    def judged(self, verdict: Verdict) -> tuple[str, str]:
        """One of the four verdicts, and the reading or correction on which it rests."""
        if not verdict.holds:
            return NOT_REPRODUCED, self.reading and f"our reading is that {self.reading}"
        if verdict.correction:
            return MISPRINT, verdict.correction
        return UNDER_A_READING if self.reading else REPRODUCED, self.reading


class Claims(list[Claim]):
    def add(self, text: str, where: str = "", reading: str = "") -> Callable[[Test], Test]:
        """`where` is the equation, figure or section; `reading`, what we had to assume."""

        def register(test: Test) -> Test:
            self.append(Claim(text, where, reading, test))
            return test

        return register


def parameters(cube: xarray.Dataset) -> dict[str, float]:
    """The fixed parameters, and those of the point that was selected."""
    study = json.loads(cube.attrs["study"])
    selected = {name: float(cube[name]) for name in study["grid"] if not cube[name].ndim}
    model = Model.from_text(cube.attrs["model"], "the cube's model")
    given = {name: model.scope.constant(x) for name, x in study["parameters"].items()}
    return known_values(model, given | selected, unknown=study["grid"].keys() - selected)


def near(paper: Any, ours: Any, error: Any = 0.0, within: float = 0.05) -> Verdict:
    """The claim holds unless ours is over two standard errors outside the tolerance."""
    paper, ours, error = float(paper), float(ours), float(error)
    holds = abs(ours - paper) <= within * abs(paper) + 2 * error
    return Verdict(f"{_rounded(paper)} (to {100 * within:g}%)", _shown(ours, error), holds)


def at_most(bound: float, ours: Any, error: Any = 0.0) -> Verdict:
    ours, error = float(ours), float(error)
    return Verdict(f"≤ {_rounded(bound)}", _shown(ours, error), ours - 2 * error <= bound)


def above(bound: float, ours: Any, error: Any = 0.0) -> Verdict:
    ours, error = float(ours), float(error)
    return Verdict(f"> {_rounded(bound)}", _shown(ours, error), ours - 2 * error > bound)


def misprint(printed: Verdict, corrected: Verdict, correction: str) -> Verdict:
    """A misprint only if the printed form fails and the corrected one holds."""
    if printed.holds:
        return printed
    paper = f"{printed.paper.partition(' (')[0]} as printed; corrected, {corrected.paper}"
    return Verdict(paper, corrected.ours, corrected.holds, correction)


def rises(values: xarray.DataArray, *axes: str) -> Verdict:
    """Points share their noise, so their order is far surer than their standard errors suggest."""
    # Where an axis has no effect, it may still move the cuts in a step, and so the sixth digit.
    slack = 1e-5 * abs(values) + 1e-9 * abs(values).max()
    holds = [values.diff(axis) + slack >= 0 for axis in axes]
    falls, total = sum(int((~x).sum()) for x in holds), sum(x.size for x in holds)
    if not falls and not all((values.diff(axis) > slack).any() for axis in axes):
        return Verdict("rises", "stays level", False)
    return Verdict("rises", f"falls in {falls} of {total} steps", not falls)


def _shown(value: float, error: float) -> str:
    if not 0 < error < math.inf:
        return _rounded(value)
    decimals = max(0, 1 - math.floor(math.log10(error)))
    return f"{value:,.{decimals}f} ± {error:,.{decimals}f}".replace("-", "−")


def _rounded(value: float) -> str:
    return f"{float(f'{value:.4g}'):,.12g}".replace("-", "−")
