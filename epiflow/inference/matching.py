"""Which counts each of a fit's quantities is compared with, group by group."""

from collections.abc import Iterator, Mapping
from itertools import permutations
from typing import NamedTuple

from epiflow.errors import EpiflowError, located
from epiflow.formats.groups import Groups
from epiflow.inference.cases import CaseFile
from epiflow.inference.config import Match
from epiflow.model.definition import Model
from epiflow.model.expression import Call, Expression, calls, mentions, mentions_only
from epiflow.model.parser import SELECT, parse


class Quantity(NamedTuple):
    how: Match
    strata: list[Groups]
    # Of each group, under the name that the fit gives it.
    expressions: dict[str, Expression]
    # Whether it can only grow.
    is_total: bool
    # Whether it is such a total, or made of them as rho * infection is, and so starts at 0.
    starts_at_zero: bool


def quantities(match: Mapping[str, Match], model: Model | None) -> dict[str, Quantity]:
    if not model:
        return {key: Quantity(how, [], {key: 0.0}, False, False) for key, how in match.items()}
    found, strata = {}, model.scope.strata
    for key, how in match.items():
        with located("match", key):
            values = model.scope.observables(key)
            if how.by and not values.axes:
                raise EpiflowError("this is one number, so it has no groups; remove `by`")
        is_total = _counted(parse(key)) in model.file.transitions
        expressions, flows = strata.by_name(key, values), frozenset(model.system.flows)
        at_zero = all(_is_of_totals(x, flows, frozenset(model.defaults)) for x in values.items)
        found[key] = Quantity(
            how, strata.groups(values.axes), expressions, is_total, is_total or at_zero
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


def scales_its_past(quantity: Expression, model: Model) -> bool:
    """Whether a running total has a factor that changes, which then acts on all that it holds."""
    flows, parameters = frozenset(model.system.flows), frozenset(model.defaults)
    return any(
        mentions(total, flows) and not mentions_only(factor, parameters)
        for node in calls(quantity, frozenset({"mul", "div"}))
        for total, factor in permutations(node.arguments)
    )


def _is_of_totals(node: Expression, flows: frozenset[str], parameters: frozenset[str]) -> bool:
    if not isinstance(node, Call):
        return node in flows
    if node.function not in ("add", "mul", "div"):
        return False
    first, second = (_is_of_totals(x, flows, parameters) for x in node.arguments)
    if node.function == "add":
        return first and second
    left, right = (mentions_only(x, parameters) for x in node.arguments)
    return (first and right) or (second and left and node.function == "mul")


def _counted(node: Expression) -> Expression:
    """The x of sum(x) or x["label"]."""
    while isinstance(node, Call) and node.function in (SELECT, "sum"):
        node = node.arguments[0]
    return node
