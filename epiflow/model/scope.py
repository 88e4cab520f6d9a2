"""What each name in a model means, and where it may be used."""

import graphlib
import math
from collections.abc import Mapping

from epiflow.errors import EpiflowError, located, unknown
from epiflow.model.expression import (
    REDUCTIONS,
    TIME,
    Call,
    Expression,
    calls,
    check_size,
    names,
    rewrite,
    substitute,
)
from epiflow.model.parser import KEYWORDS, parse
from epiflow.model.schema import ModelFile, Output, Quantity
from epiflow.model.slips import slip_in

_SECTIONS = ("parameters", "compartments", "noise", "define", "transitions")


class Scope:
    """Turns the formulas of one model into trees, with its definitions written out."""

    def __init__(self, file: ModelFile) -> None:
        self.parameters = set(file.parameters)
        self.white = {name for name, noise in file.noise.items() if noise.kind == "white"}
        self._sections: dict[str, str] = {}
        for section in _SECTIONS:
            for name in getattr(file, section):
                with located(section, name):
                    self._check_new(name)
                self._sections[name] = section
        self._meanings: dict[str, Expression] = {} if "pi" in self._sections else {"pi": math.pi}
        self._meanings = self._write_out("define", file.define)
        for name in file.define:
            with located("define", name):
                _refuse_reductions(self._meanings[name])

    def constant(self, formula: str | float) -> Expression:
        """An expression in parameters alone."""
        expression = self.varying(formula)
        if others := names(expression) - self.parameters:
            raise EpiflowError(f"only parameters may be used here, not {min(others)!r}")
        return expression

    def varying(self, formula: str | float) -> Expression:
        """An expression that has a value at each moment of a run."""
        parsed = parse(formula)
        # 0.3/day is good arithmetic, on a name that does not exist.
        strangers = self._strangers(parsed, self._meanings)
        if strangers & {"day", "week", "month", "year", "hour"} and (slip := slip_in(str(formula))):
            raise EpiflowError(slip)
        expression = self._inline(parsed, self._meanings)
        _refuse_reductions(expression)
        return expression

    def observable(self, formula: str | float) -> Expression:
        """A varying expression that can be recorded."""
        expression = self.varying(formula)
        self._refuse_white_noise(expression)
        return expression

    def outputs(self, outputs: Mapping[str, Output]) -> dict[str, tuple[Expression, Expression]]:
        """The value of each output, and the condition under which a run counts."""
        for name in outputs:
            with located("outputs", name):
                self._check_new(name)
        meanings = self._write_out("outputs", outputs)
        resolved = {}
        for name, output in outputs.items():
            with located("outputs", name):
                given = self._inline(parse(1 if output.given is None else output.given), meanings)
                self._check_output(meanings[name])
                self._check_output(given)
                resolved[name] = (meanings[name], given)
        return resolved

    def _check_new(self, name: str) -> None:
        if not name.isidentifier() or name.startswith("_") or len(name) > 60:
            raise EpiflowError(
                "a name starts with a letter and has at most 60 letters, digits and underscores"
            )
        if name == TIME or name in KEYWORDS:
            raise EpiflowError(f"{name!r} has a meaning of its own; choose another name")
        if name in self._sections:
            raise EpiflowError(f"this name is taken under `{self._sections[name]}`; rename one")

    def _strangers(self, expression: Expression, meanings: Mapping[str, Expression]) -> set[str]:
        return {x for x in names(expression) - {TIME} if not (x in self._sections or x in meanings)}

    def _inline(self, expression: Expression, meanings: Mapping[str, Expression]) -> Expression:
        if strangers := self._strangers(expression, meanings):
            known = dict.fromkeys([TIME, *self._sections, *meanings])
            problem = unknown("name", min(strangers), known)
            raise EpiflowError(f"{problem} (a new parameter goes under the model's `parameters`)")
        expression = substitute(expression, meanings)
        check_size(expression)
        return expression

    def _write_out(self, section: str, entries: Mapping[str, Quantity]) -> dict[str, Expression]:
        """The meanings so far, and those of `entries`, which may refer to one another."""
        parsed = {}
        for name, entry in entries.items():
            with located(section, name):
                parsed[name] = parse(entry.value)
        meanings = dict(self._meanings)
        for name in in_dependency_order(section, parsed):
            with located(section, name):
                meanings[name] = self._inline(parsed[name], meanings)
        return meanings

    def _check_output(self, expression: Expression) -> None:
        def check_and_drop(node: Expression) -> Expression | None:
            if not isinstance(node, Call) or node.function not in REDUCTIONS:
                return None
            for argument in node.arguments:
                _refuse_reductions(argument)
            if node.function == "at" and names(node.arguments[1]) - self.parameters:
                raise EpiflowError("the time in at(x, time) may depend on parameters only")
            return 0.0

        self._refuse_white_noise(expression)
        if varying := names(rewrite(expression, check_and_drop)) - self.parameters:
            name = min(varying)
            raise EpiflowError(
                f"{name!r} changes during a run; say which value you mean, as in final({name}), "
                f"at({name}, 10), peak({name}) or average({name})"
            )

    def _refuse_white_noise(self, expression: Expression) -> None:
        if white := names(expression) & self.white:
            raise EpiflowError(
                f"white noise ({min(white)}) has no value at an instant, so this cannot be "
                "recorded; leave the noise out of it, or record a transition's running total"
            )


def in_dependency_order(section: str, expressions: Mapping[str, Expression]) -> list[str]:
    needs = {name: sorted(names(x) & expressions.keys()) for name, x in expressions.items()}
    try:
        return list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as error:
        circle = " → ".join(error.args[1])
        raise EpiflowError(f"these are defined in a circle: {circle}; break it", section) from None


def _refuse_reductions(expression: Expression) -> None:
    if found := calls(expression, REDUCTIONS):
        raise EpiflowError(
            f"{found[0].function}() sums up a whole run, so it belongs under `outputs`, "
            "and not inside another such function"
        )
