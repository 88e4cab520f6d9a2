"""What an output asks of the distribution.

The distribution at one time, or that of one first time, gives all the statistics of an output that
looks at nothing else. Of a sum over several times, or an average, only the mean is known. A peak
depends on whole runs, and cannot be had at all.
"""

from typing import NamedTuple

from epiflow.engines.task import Task
from epiflow.measures.outputs import Output
from epiflow.model.expression import (
    REDUCTIONS,
    TIME,
    Call,
    Expression,
    call,
    calls,
    is_linear,
    names,
    rewrite,
    substitute,
)

FIRST_TIME = "#first_time"


class AtOneTime(NamedTuple):
    time: Expression
    value: Expression  # of the state
    given: Expression


class OfFirstTime(NamedTuple):
    condition: Expression
    value: Expression  # of FIRST_TIME
    given: Expression


class MeanOnly(NamedTuple):
    # Each name stands for the mean of a call of `at` or `average`.
    terms: dict[str, Call]
    value: Expression


Question = AtOneTime | OfFirstTime | MeanOnly


def conditions(task: Task) -> set[Expression]:
    """Those whose first time is asked for. Each needs a solve of its own."""
    asked = (question(output, task) for output in task.outputs.values())
    return {x.condition for x in asked if isinstance(x, OfFirstTime)}


def question(output: Output, task: Task) -> Question | None:
    parameters = {*task.system.parameters, TIME}

    def normal(node: Expression) -> Expression | None:
        if not isinstance(node, Call) or node.function not in ("final", "at"):
            return None
        x, time = (*node.arguments, task.clock.stop)[:2]
        return substitute(x, {TIME: time}) if names(x) <= parameters else call("at", x, time)

    value, given = rewrite(output.value, normal), rewrite(output.given, normal)
    found = list(dict.fromkeys([*calls(value, REDUCTIONS), *calls(given, REDUCTIONS)]))
    kinds = {node.function for node in found}

    def replaced(meanings: dict[Call, Expression]) -> list[Expression]:
        return [rewrite(x, meanings.get) for x in (value, given)]  # type: ignore[arg-type]

    if kinds <= {"at"} and len(times := {node.arguments[1] for node in found}) <= 1:
        time = times.pop() if times else 0.0
        return AtOneTime(time, *replaced({node: node.arguments[0] for node in found}))
    if kinds == {"first_time"} and len(found) == 1 and TIME not in names(*found):
        return OfFirstTime(found[0].arguments[0], *replaced({found[0]: FIRST_TIME}))
    terms = {f"#term {i}": node for i, node in enumerate(found)}
    combination, _ = replaced({node: name for name, node in terms.items()})
    plain = given == 1.0 and not output.is_check and kinds <= {"at", "average"}
    return MeanOnly(terms, combination) if plain and is_linear(combination, set(terms)) else None
