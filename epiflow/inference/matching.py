"""Which counts each of a fit's quantities is compared with, group by group."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from epiflow.errors import EpiflowError, located
from epiflow.formats.groups import Groups
from epiflow.inference.cases import CaseFile
from epiflow.inference.config import Match
from epiflow.model.definition import Model
from epiflow.model.expression import Call, Expression
from epiflow.model.parser import SELECT, parse


class Quantity(NamedTuple):
    how: Match
    strata: list[Groups]
    # Of each group, under the name that the fit gives it.
    expressions: dict[str, Expression]
    # Whether it can only grow.
    is_total: bool


def quantities(match: Mapping[str, Match], model: Model | None) -> dict[str, Quantity]:
    if not model:
        return {key: Quantity(how, [], {key: 0.0}, False) for key, how in match.items()}
    found, strata = {}, model.scope.strata
    for key, how in match.items():
        with located("match", key):
            values = model.scope.observables(key)
            if how.by and not values.axes:
                raise EpiflowError("this is one number, so it has no groups; remove `by`")
        name = key if key.isidentifier() or not values.axes else f"({key})"
        is_total = _counted(parse(key)) in model.file.transitions
        found[key] = Quantity(
            how, strata.groups(values.axes), strata.by_name(name, values), is_total
        )
    return found


def rows_of(quantity: Quantity, file: CaseFile) -> Iterator[tuple[str, CaseFile]]:
    """The name of each group that has counts, and the file with its rows alone."""
    file, names = file.narrowed(quantity.how.where or {}), list(quantity.expressions)
    if not quantity.strata:
        yield names[0], file
        return
    for place, where in file.groups(quantity.strata, quantity.how.by or ()).items():
        yield names[place], file.narrowed(where)


def _counted(node: Expression) -> Expression:
    """The x of sum(x) or x["label"]."""
    while isinstance(node, Call) and node.function in (SELECT, "sum"):
        node = node.arguments[0]
    return node
