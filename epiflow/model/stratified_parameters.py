"""Setting, sweeping and estimating a parameter that runs over strata.

Its numbers are written into the model's formulas, since a matrix has too many for each to be a
parameter. Only what a study names is exposed as one: an entry, or a scale for them all.
"""

import csv
import re
from collections.abc import Collection, Sequence

import numpy as np

from epiflow.errors import EpiflowError
from epiflow.model import algebra
from epiflow.model.algebra import Mixture, Stratified, axes_of, written_out
from epiflow.model.expression import Call, Expression, mentions
from epiflow.model.strata import Strata, Values, as_values, base_name, called, element_name

SCALE = "_scale"
MAX_EXPOSED = 5000
# Up to this many entries of a matrix are kept apart from its numbers, which is faster.
_FEW = 8


def with_exposed(
    name: str, array: Stratified, exposed: Collection[str], strata: Strata
) -> tuple[Stratified, Stratified, dict[str, Expression]]:
    """The array with parameters for its exposed entries; the same times any exposed scale; and
    the defaults of those parameters."""
    defaults: dict[str, Expression] = {}
    if entries := [x for x in exposed if base_name(x) == name and x != name]:
        values = written_out(array)
        places = {x: _place(values.axes, labels_in(x), strata) for x in sorted(entries)}
        defaults = {x: values.array.item(place) for x, place in places.items()}
        is_matrix = values.contacts and values.is_numeric and len(entries) <= _FEW
        array = _apart(values, places) if is_matrix else _written_in(values, places)
    if name + SCALE not in exposed:
        return array, array, defaults
    scaled = algebra.applied("mul", as_values(name + SCALE), array)
    return array, scaled, defaults | {name + SCALE: 1.0}


def labels_in(typed: str) -> list[str]:
    """Of an entry such as C["0-4", "75+"], whose quotes may be left out."""
    inner = typed.partition("[")[2].strip().removesuffix("]")
    quote = "'" if inner.strip().startswith("'") else '"'
    [cells] = csv.reader(
        [re.sub(r"[\r\n]", " ", inner)],
        quotechar=quote,
        escapechar="\\" if quote in inner else None,
        skipinitialspace=True,
    )
    return [cell.strip() for cell in cells]


def entry_named(name: str, array: Stratified, labels: Sequence[str], strata: Strata) -> str:
    axes = axes_of(array)
    if len(labels) != len(axes):
        raise EpiflowError(f"{name} runs over {called(axes)}; give one label for each stratum")
    place = zip(axes, _place(axes, labels, strata), strict=True)
    return element_name(name, [strata[axis].labels[i] for axis, i in place])


def is_scaling(name: str, formula: Expression) -> bool:
    """Whether the formula multiplies or divides the parameter by something else."""
    match formula:
        case Call("mul" | "div", (left, right)) if not mentions(right, (name,)):
            return is_scaling(name, left)
        case Call("mul", (left, right)) if not mentions(left, (name,)):
            return is_scaling(name, right)
    return formula == name


def _place(axes: Sequence[str], labels: Sequence[str], strata: Strata) -> tuple[int, ...]:
    chosen = strata.chosen(axes, labels)
    return tuple(chosen[axis] for axis in axes)


def _written_in(values: Values, places: dict[str, tuple[int, ...]]) -> Values:
    array = values.array.astype(object)
    for entry, place in places.items():
        array[place] = entry
    return Values(values.axes, array)


def _apart(values: Values, places: dict[str, tuple[int, ...]]) -> Mixture:
    rest, terms = values.array.copy(), []
    for entry, place in places.items():
        unit = np.zeros(rest.shape)
        unit[place], rest[place] = 1, 0
        terms.append((as_values(entry), Values(values.axes, unit)))
    return Mixture(((as_values(1.0), Values(values.axes, rest)), *terms))
