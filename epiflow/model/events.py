"""From an event as the user wrote it to one `Event` for each group."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from epiflow.errors import EpiflowError, located
from epiflow.model import schema
from epiflow.model.algebra import total
from epiflow.model.expression import LOCATE, TIME, Expression, Numbers, call, calls, substitute
from epiflow.model.parser import rounded
from epiflow.model.routes import part_of
from epiflow.model.scope import Scope
from epiflow.model.system import COUNTS_PEOPLE, Event, just_after
from epiflow.model.timing import is_steady, on_time_alone

MAX_EVENTS = 5000


def events_of(name: str, entry: schema.Event, scope: Scope) -> Iterator[Event]:
    axes, cure = scope.strata.axes(entry.over), "give the event an `over`, or "
    counters = scope.strata.elements(name, axes).items
    if len(counters) > MAX_EVENTS:
        raise EpiflowError(f"this makes {len(counters):,} events, and the limit is {MAX_EVENTS:,}")
    with located("when"):
        conditions = scope.sudden(1.0 if entry.when is None else entry.when, axes, cure).items
    with located("at"):
        times = [scope.constants(x, axes, cure).items for x in entry.at]
    with located("every"):
        periods = scope.constants(1.0 if entry.every is None else entry.every, axes, cure).items
        for period in periods:
            scope.require_positive(period, f"`every` of the event {name}")
    with located("set"):
        changes = _changes(entry, axes, scope)
    for i, (counter, condition) in enumerate(zip(counters, conditions, strict=True)):
        if entry.at or entry.every is not None:
            since = [_less(x[i], scope.start) for x in times]
            gauge = _passed(since, None if entry.every is None else periods[i])
            before = substitute(gauge, {TIME: -just_after(0.0, scope.start)})
            yield Event(str(counter), gauge, before, condition, changes[i])
        else:
            with located("when"):
                _check_trigger(condition, [*scope.defaults, *scope.held])
            gauge = call("where", condition, 1.0, 0.0)
            yield Event(str(counter), gauge, float(not entry.at_start), None, changes[i])


def _less(time: Expression, start: float) -> Expression:
    if isinstance(time, float):
        return time - start
    return call("sub", time, start) if start else time


def _passed(times: list[Expression], period: Expression | None) -> Expression:
    """How many of the event's times have come."""
    if period is not None:
        first = times[0] if times else period
        later = call("floor", call("div", call("sub", TIME, first), period))
        return call("mul", call("le", first, TIME), call("add", later, 1.0))
    known = [x for x in times if isinstance(x, float)]
    parts: list[Expression] = [call("le", x, TIME) for x in times if not isinstance(x, float)]
    return total([*parts, *[call(LOCATE, Numbers.of(np.unique(known)), TIME)] * bool(known)])


def _check_trigger(condition: Expression, parameters: Collection[str]) -> None:
    for node in calls(condition, frozenset({"eq"})):
        if not is_steady(node.arguments, parameters) and on_time_alone(parameters)(node):
            raise EpiflowError(
                "time has any one value for an instant only; write >=, or use `at` or `every`"
            )


def _changes(
    entry: schema.Event, axes: tuple[str, ...], scope: Scope
) -> list[dict[str, Expression]]:
    """For each of the event's groups."""
    reader = replace(scope.reader, meanings=scope.state)
    changes: list[dict[str, Expression]] = [{} for _ in np.ndindex(scope.strata.shape(axes))]
    for text, setting in entry.changes.items():
        with located(text):
            if text in scope.file.parameters:
                raise EpiflowError("a parameter never changes in a run; move it to `variables`")
            targets = part_of(text, reader, "compartment or variable")
            both = tuple(dict.fromkeys([*axes, *targets.axes]))
            pairs = zip(
                scope.strata.spread(targets, both).items,
                scope.sudden(setting, both).items,
                strict=True,
            )
            each = int(np.prod(scope.strata.shape(both[len(axes) :])))
            for i, (target, value) in enumerate(pairs):
                new = _by_stage(scope.routes.stages(str(target)), value) if target else {}
                if not new.keys().isdisjoint(changes[i // each]):
                    raise EpiflowError(f"this sets {target} a second time; remove one")
                changes[i // each] |= new
    return [dict(sorted(x.items())) for x in changes]


def _by_stage(stages: list[str], value: Expression) -> dict[str, Expression]:
    """Newcomers start the wait. Those who leave are taken from each stage in proportion."""
    if len(stages) == 1:
        return {stages[0]: value}
    whole = total(stages)
    staying = call("min", value, whole)
    share = call("where", whole, call("div", call("max", staying, 0.0), whole), 0.0)
    exact = (call("mul", share, total(stages[:i])) for i in range(1, len(stages)))
    kept = [*(call("where", COUNTS_PEOPLE, rounded(x), x) for x in exact), staying]
    parts = [call("add", kept[0], call("sub", value, staying))]
    parts += [call("sub", b, a) for a, b in pairwise(kept)]
    return dict(zip(stages, parts, strict=True))
