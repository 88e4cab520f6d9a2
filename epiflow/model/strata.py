"""Strata, and arrays of expressions that run over them.

A stratified model is written out group by group, so no engine needs to know of strata.
"""

from __future__ import annotations

import itertools
import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from epiflow.arrays import Array
from epiflow.errors import EpiflowError, unknown
from epiflow.formats.groups import Groups, listing
from epiflow.model.expression import Expression

# Of an array of numbers, and of one of expressions.
MAX_NUMBERS, MAX_EXPRESSIONS = 4_000_000, 200_000
# Marks the second axis of a matrix over one stratum: that of the contact.
CONTACT = "'"


@dataclass(frozen=True, eq=False)
class Values:
    """Numbers, or else expressions in an array of objects."""

    axes: tuple[str, ...]
    array: Array

    @classmethod
    def of(cls, axes: Sequence[str], shape: Sequence[int], items: Iterable[Any]) -> Values:
        check_count(axes, shape, MAX_EXPRESSIONS)
        items = list(items)
        kind = float if all(isinstance(x, float) for x in items) else object
        return cls(tuple(axes), np.fromiter(items, kind, len(items)).reshape(shape))

    @property
    def is_numeric(self) -> bool:
        return self.array.dtype != object

    @property
    def contacts(self) -> tuple[str, ...]:
        return tuple(axis for axis in self.axes if axis.endswith(CONTACT))

    @property
    def items(self) -> list[Expression]:
        return self.array.ravel().tolist()

    def along(self, axes: Sequence[str]) -> Array:
        """With these axes in this order. Those that it lacks have one element."""
        moved = self.array.transpose([self.axes.index(x) for x in axes if x in self.axes])
        return np.expand_dims(moved, [i for i, x in enumerate(axes) if x not in self.axes])

    def take(self, axis: str, position: int) -> Values:
        i = self.axes.index(axis)
        rest = self.axes[:i] + self.axes[i + 1 :]
        return Values(rest, np.moveaxis(self.array, i, 0)[position, ...])


def as_values(x: Values | Expression) -> Values:
    return x if isinstance(x, Values) else Values.of((), (), [x])


def check_count(axes: Sequence[str], shape: Sequence[int], most: int) -> None:
    if math.prod(shape) > most:
        raise EpiflowError(
            f"over {called(axes)} this has {math.prod(shape):,} elements, and the limit is "
            f"{most:,}; use fewer groups, or multiply a matrix by a vector first"
        )


def called(axes: Iterable[str]) -> str:
    return " × ".join(axis.removesuffix(CONTACT) for axis in axes) or "no stratum"


def dimension_of(axis: str) -> str:
    """In a cube."""
    return axis.replace(CONTACT, "_contact")


def element_name(name: str, labels: Sequence[str]) -> str:
    """As in S[0-4,north]. It may name a dimension of a cube, where a slash cannot stand."""
    shown = (json.dumps(x, ensure_ascii=False) if re.search(r'[][,"]', x) else x for x in labels)
    return f"{name}[{','.join(shown).replace('/', '∕')}]" if labels else name


def base_name(element: str) -> str:
    return element.partition("[")[0]


def group_in(element: str, formula: str | None = None) -> str:
    """The 0-4 of S[0-4]. A formula may hold labels of its own, so it must be given."""
    return element.removeprefix(_enclosed(formula) if formula else base_name(element))[1:-1]


def _enclosed(formula: str) -> str:
    return formula if formula.isidentifier() else f"({formula})"


class Strata:
    def __init__(self, groups: Mapping[str, Groups]) -> None:
        self._groups = groups

    def __contains__(self, name: object) -> bool:
        return name in self._groups

    def __getitem__(self, axis: str) -> Groups:
        return self._groups[axis.removesuffix(CONTACT)]

    def axes(self, over: Sequence[str]) -> tuple[str, ...]:
        """From the strata as the user lists them, where one may stand twice."""
        for name in over:
            if name not in self:
                raise EpiflowError(unknown("stratum", name, self._groups), "over")
            if over.count(name) > 2:
                raise EpiflowError(f"{name} may stand twice at most; remove one", "over")
        axes = tuple(name + CONTACT * (name in over[:i]) for i, name in enumerate(over))
        check_count(axes, self.shape(axes), MAX_NUMBERS)
        return axes

    def groups(self, axes: Sequence[str]) -> list[Groups]:
        return [self[axis] for axis in axes]

    def shape(self, axes: Sequence[str]) -> tuple[int, ...]:
        return tuple(map(len, self.groups(axes)))

    def elements(self, name: str, axes: Sequence[str]) -> Values:
        """The name of each."""
        labels = itertools.product(*(x.labels for x in self.groups(axes)))
        return Values.of(axes, self.shape(axes), (element_name(name, x) for x in labels))

    def names(self, name: str, axes: Sequence[str]) -> list[str]:
        return list(map(str, self.elements(name, axes).items))

    def by_name(self, formula: str, values: Values) -> dict[str, Expression]:
        """As in S[0-4], or (rho * infection)[0-4]."""
        names = self.names(_enclosed(formula) if values.axes else formula, values.axes)
        return dict(zip(names, values.items, strict=True))

    def spread(self, x: Values | Expression, axes: Sequence[str], cure: str = "") -> Values:
        """Over exactly these axes, repeated along those that it lacks."""
        x = as_values(x)
        if extra := [axis for axis in x.axes if axis not in axes]:
            stratum = extra[0].removesuffix(CONTACT)
            fit = f"runs over {called(axes)}" if axes else "is one number"
            raise EpiflowError(
                f"this runs over {called(x.axes)}, but what is needed here {fit}; {cure}add up "
                f'with sum(x) or sum(x, {stratum}), or choose as in x["{self[stratum].labels[0]}"]'
                if extra[0] == stratum
                else f"this is a matrix over {called(x.axes)}; multiply it by a vector, as in M @ x"
            )
        return Values(tuple(axes), np.broadcast_to(x.along(axes), self.shape(axes)))

    def chosen(self, axes: Sequence[str], labels: Sequence[str]) -> dict[str, int]:
        """Which axis each label belongs to, and its position there."""
        in_order = {x: self[x].find(label) for x, label in zip(axes, labels, strict=False)}
        if len(labels) == len(axes) and None not in in_order.values():
            return {axis: i for axis, i in in_order.items() if i is not None}
        found: dict[str, int] = {}
        for label in labels:
            places = {
                x: i for x in axes if x not in found and (i := self[x].find(label)) is not None
            }
            if not places:
                known = " or ".join(
                    f"{x.name} ({listing(x.labels)})" for x in dict.fromkeys(self.groups(axes))
                )
                raise EpiflowError(
                    f"{label!r} is not a label of {known}; correct it"
                    if len(found) < len(axes)
                    else f"this runs over {called(axes)}, so remove the label {label!r}"
                )
            if len(set(map(self.__getitem__, places))) > 1 or (len(places) > 1 and len(labels) < 2):
                stratum = next(iter(places))
                raise EpiflowError(
                    f"{label!r} could belong to either side of {called(places)}; give a label for "
                    f'each stratum in order, or write x[{stratum} == "{label}"]'
                )
            found |= [next(iter(places.items()))]
        return found
