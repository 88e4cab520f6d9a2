"""From a parsed formula to what it means in a model: an expression, or one for each group."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from epiflow.errors import EpiflowError, unknown
from epiflow.model import algebra
from epiflow.model.algebra import Mixture, Stratified, axes_of, written_out
from epiflow.model.calendar import Calendar, written_date
from epiflow.model.expression import RADIUS, Call, Expression, check_size, with_arguments
from epiflow.model.parser import OF_A_MODEL, QUOTED, SELECT, TIMES_MATRIX, parse, quoted_text
from epiflow.model.strata import CONTACT, Strata, Values, as_values, called

Meaning: TypeAlias = Expression | Values | Mixture


def as_array(x: Meaning) -> Stratified:
    return x if isinstance(x, Mixture) else as_values(x)


def elementwise(x: Meaning) -> Values:
    return written_out(as_array(x))


def plain(x: Stratified) -> Meaning:
    """An array without axes is its one element."""
    return x.items[0] if isinstance(x, Values) and not x.axes else x


def formulas_in(meaning: Meaning) -> list[Expression]:
    """Those of its parts that are not mere numbers."""
    if not isinstance(meaning, Values | Mixture):
        return [meaning]
    parts = [meaning] if isinstance(meaning, Values) else [x for x, _ in meaning.terms]
    return [item for part in parts if not part.is_numeric for item in part.items]


def texts_in(setting: Any) -> list[str]:
    """The formulas within a list or a mapping."""
    if isinstance(setting, list | dict):
        parts = setting.values() if isinstance(setting, dict) else setting
        return [text for part in parts if not isinstance(part, float) for text in texts_in(part)]
    return [setting] if isinstance(setting, str) else []


@dataclass(frozen=True)
class Reader:
    meanings: Mapping[str, Meaning]
    strata: Strata
    calendar: Calendar
    # Kernels count time from here.
    start: float
    # Given each spectral radius that is not a mere number; returns what is to stand for it.
    on_radius: Callable[[Expression], Expression] = lambda x: x

    def parse(self, formula: str | float) -> Expression:
        is_date = isinstance(formula, str) and self.calendar.origin and written_date(formula)
        return self.calendar.time_of(formula) if is_date else parse(formula)

    def read(self, formula: str | float) -> Meaning:
        meaning = self.meaning(self.parse(formula))
        for part in formulas_in(meaning):
            check_size(part)
        return meaning

    def over(self, setting: Any, axes: Sequence[str], cure: str = "") -> Values:
        """A formula, a list or a mapping by label, over exactly these axes."""
        return self.strata.spread(elementwise(self._setting(setting, axes, axes)), axes, cure)

    def meaning(self, node: Expression) -> Meaning:
        if not isinstance(node, Call):
            return self._named(node) if isinstance(node, str) else node
        if node.function in OF_A_MODEL:
            return self._of_a_model(node.function, *node.arguments)
        if comparison := self._of_labels(node):
            return comparison
        parts = [self.meaning(part) for part in node.arguments]
        if self.start and node.function == "at":
            parts[1] = plain(algebra.applied("sub", as_array(parts[1]), as_values(self.start)))
        single = [x for x in parts if not isinstance(x, Values | Mixture)]
        result: Meaning = (
            with_arguments(node, single)
            if len(single) == len(parts)
            else algebra.applied(node.function, *map(as_array, parts))
        )
        if self.start and node.function in ("peak_time", "first_time"):
            return plain(algebra.applied("add", as_array(result), as_values(self.start)))
        return result

    def _named(self, name: str) -> Meaning:
        if name in self.meanings:
            return self.meanings[name]
        if name in self.strata:
            label = self.strata[name].labels[0]
            raise EpiflowError(
                f'{name} is a stratum, and has no value; compare it, as in {name} == "{label}"'
            )
        problem = unknown("name", name, self.meanings)
        raise EpiflowError(f"{problem} (a new parameter goes under the model's `parameters`)")

    def _setting(self, setting: Any, open_axes: Sequence[str], axes: Sequence[str]) -> Meaning:
        if not isinstance(setting, list | dict):
            return self.read(setting)
        if not open_axes:
            raise EpiflowError(
                f"this has more levels of lists or labels than {called(axes)}; remove one"
                if axes
                else "several values need strata to run over; add `over`, or give one value"
            )
        axis, parts = open_axes[0], setting
        if isinstance(setting, dict):
            axis = max(
                open_axes, key=lambda x: sum(self.strata[x].find(k) is not None for k in setting)
            )
            positions = self.strata[axis].positions(setting, "this")
            parts = [
                part
                for _, part in sorted(
                    zip(positions, setting.values(), strict=True), key=lambda x: x[0]
                )
            ]
        if len(parts) != len(groups := self.strata[axis]):
            raise EpiflowError(
                f"this has {len(parts):,} values, and {groups.counted()}; give each one"
            )
        rest = [x for x in open_axes if x != axis]
        if all(isinstance(x, float) for x in parts):
            return Values((axis,), np.array(parts))
        slices = [
            self.strata.spread(elementwise(self._setting(part, rest, axes)), axes).take(axis, i)
            for i, part in enumerate(parts)
        ]
        stacked = np.stack([x.array for x in slices])
        return Values((axis, *slices[0].axes), stacked)

    def _of_a_model(self, function: str, *arguments: Expression) -> Meaning:
        if function == QUOTED:
            raise EpiflowError(
                'text in quotes is a label, as in I["75+"], or a date, as in date("2020-03-23")'
            )
        if function == "date":
            return self.calendar.time_of(quoted_text(arguments[0]) or "this")
        x, rest = as_array(self.meaning(arguments[0])), arguments[1:]
        if function == TIMES_MATRIX:
            other = as_array(self.meaning(rest[0]))
            if _is_matrix(other) and not _is_matrix(x):
                x, other = algebra.transposed(other), x
            return plain(algebra.times_vector(x, written_out(other)))
        if function == "transpose":
            return plain(algebra.transposed(x))
        if function == RADIUS:
            found = algebra.radius(x)
            return plain(Values.of(found.axes, found.array.shape, map(self.on_radius, found.items)))
        x = written_out(x)
        if function == SELECT:
            return plain(self._selected(x, rest))
        axes = list(dict.fromkeys(self._axis(x, part, function) for part in rest))
        if function == "sum":
            return plain(algebra.summed(x, axes or x.axes))
        if function == "other":
            return Values(tuple(a + CONTACT * (a in axes) for a in x.axes), x.array)
        return _shifted(x, axes[0])

    def _axis(self, x: Values, name: Expression, function: str) -> str:
        if not isinstance(name, str) or name not in self.strata or name not in x.axes:
            raise EpiflowError(
                f"{function}() takes a stratum after the comma, and its first part runs over "
                f"{called(x.axes)}; name one of those"
            )
        if name + CONTACT in x.axes:
            raise EpiflowError(
                f"{name} could be either side of this matrix; M @ 1 adds up over the contacts, and "
                "1 @ M over the people"
            )
        return name

    def _selected(self, x: Values, parts: Sequence[Expression]) -> Values:
        labels = []
        for part in parts:
            match part:
                case Call("eq", (str(name), label)) if name in x.axes:
                    x = x.take(name, self.strata.chosen([name], [_label(label)])[name])
                case Call(function, _) if function != QUOTED:
                    x = self._masked(x, elementwise(self.meaning(part)))
                case _:
                    labels.append(_label(part))
        for axis, position in self.strata.chosen(x.axes, labels).items():
            x = x.take(axis, position)
        # What is left of a row of a matrix is a vector like any other.
        alone = {a: a[:-1] for a in x.contacts if a[:-1] not in x.axes}
        return Values(tuple(alone.get(a, a) for a in x.axes), x.array)

    def _masked(self, x: Values, condition: Values) -> Values:
        if not (condition.axes and condition.is_numeric and set(condition.axes) <= set(x.axes)):
            raise EpiflowError(
                f"this runs over {called(x.axes)}; choose groups by a label in quotes, as in "
                'x["75+"], or by comparing a stratum, as in x[age >= "65-69"]'
            )
        kept = written_out(algebra.applied("where", condition, x, as_values(0.0)))
        return Values(x.axes, kept.along(x.axes))

    def _of_labels(self, node: Call) -> Values | None:
        """As in age >= "65-69", which is 1 for that group and all after it."""
        if node.function not in ("eq", "lt", "le"):
            return None
        for side, (name, label) in enumerate((node.arguments, node.arguments[::-1])):
            if isinstance(name, str) and name in self.strata:
                position = float(self.strata.chosen([name], [_label(label)])[name])
                pair = (
                    Values((name,), np.arange(len(self.strata[name]), dtype=float)),
                    as_values(position),
                )
                return written_out(algebra.applied(node.function, *pair[:: -1 if side else 1]))
        return None


def _label(node: Expression) -> str:
    text = f"{node:.15g}" if isinstance(node, float) else quoted_text(node)
    if text is None:
        word = node if isinstance(node, str) else "75+"
        raise EpiflowError(f'a group is chosen by its label in quotes, as in x["{word}"]')
    return text


def _is_matrix(x: Stratified) -> bool:
    return any(axis.endswith(CONTACT) for axis in axes_of(x))


def _shifted(x: Values, axis: str) -> Values:
    """Each group gets the value of the following one, and the last gets 0."""
    shifted = np.roll(x.array, -1, x.axes.index(axis))
    np.moveaxis(shifted, x.axes.index(axis), 0)[-1, ...] = 0.0
    return Values(x.axes, shifted)
