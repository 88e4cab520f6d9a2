"""What each name in a model means, and where it may be used."""

import graphlib
import math
from collections import ChainMap
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from epiflow.errors import EpiflowError, located
from epiflow.formats.array_text import decoded
from epiflow.model import algebra
from epiflow.model.algebra import Mixture, axes_of
from epiflow.model.calendar import Calendar, written_date
from epiflow.model.data import Data, strata_of
from epiflow.model.evaluate import evaluate
from epiflow.model.expression import (
    RADIUS,
    REDUCTIONS,
    TIME,
    Call,
    Expression,
    all_calls,
    call,
    names,
    rewriting,
)
from epiflow.model.formulas import (
    Meaning,
    Reader,
    as_array,
    elementwise,
    formulas_in,
    plain,
    texts_in,
)
from epiflow.model.inputs import Interpolation, interpolated
from epiflow.model.parser import KEYWORDS
from epiflow.model.routes import Routes
from epiflow.model.schema import Given, ModelFile, Output, Quantity
from epiflow.model.slips import slip_in
from epiflow.model.strata import Values, as_values, base_name
from epiflow.model.stratified_parameters import SCALE, with_exposed

_SECTIONS = (
    *("strata", "parameters", "inputs", "compartments", "variables"),
    *("noise", "define", "transitions", "events"),
)


class Measured(NamedTuple):
    """An output: its value in each group, and the condition under which a run counts."""

    value: Values
    given: Values


class Scope:
    """Turns the formulas of one model into trees, with its definitions and strata written out."""

    def __init__(self, file: ModelFile, data: Data, exposed: Collection[str] = ()) -> None:
        """`exposed` names the entries and scales of stratified parameters that a study sets."""
        self.file, self._data, self._exposed = file, data, exposed
        self._sections: dict[str, str] = {}
        for section in _SECTIONS:
            for name in getattr(file, section):
                with located(section, name):
                    self._check_new(name)
                self._sections[name] = section
        self.strata = strata_of(file, data)
        self.calendar = Calendar(written_date(file.time.origin), file.time.units)
        with located("time", "start"):
            self.start = float(self.calendar.time_of(file.time.start))
        self._meanings: dict[str, Meaning] = {"pi": math.pi}
        self._meanings[TIME] = call("add", TIME, self.start) if self.start else TIME
        self.reader = Reader(self._meanings, self.strata, self.calendar, self.start, self._hoisted)
        # Of the parameters that are one number; and the others, before any scale.
        self.defaults: dict[str, Expression] = {}
        self.arrays: dict[str, Values | Mixture] = {}
        # What must be above 0 at every point, by its description.
        self.positive: dict[Expression, str] = {}
        self._radii: dict[Expression, str] = {}
        self._is_finished = False

        compartments, variables = self._elements("compartments"), self._elements("variables")
        self.state, self.noises = compartments | variables, self._elements("noise")
        self.routes = Routes(file.transitions, compartments, self.reader)
        self.inputs: dict[str, Interpolation] = {}
        counted = variables | self._elements("events")
        self.held = [str(x) for some in counted.values() for x in some.items]
        self._meanings |= {name: plain(x) for name, x in counted.items()}
        self._meanings |= {name: plain(self.routes.occupancy(name)) for name in compartments}
        self._meanings |= {name: plain(self.routes.totals(name)) for name in file.transitions}
        self._name_noises_and_inputs()
        self._name_parameters_and_definitions()

    def finish(self) -> None:
        """No parameter can be added from here on."""
        self._is_finished = True

    def axes(self, name: str) -> tuple[str, ...]:
        return axes_of(as_array(self._meanings[name]))

    def constant(self, formula: str | float) -> Expression:
        """An expression in parameters alone."""
        return self.constants(formula, ()).items[0]

    def constants(
        self,
        setting: Any,
        axes: Sequence[str],
        cure: str = "",
        instead: Mapping[str, Meaning] | None = None,
    ) -> Values:
        values = self._reading(instead or {}, setting).over(setting, axes, cure)
        self._refuse_varying(values)
        return values

    def constant_array(self, formula: str, instead: Mapping[str, Meaning]) -> Values:
        """The same over whichever strata the formula has."""
        values = elementwise(self._reading(instead, formula).read(formula))
        self._refuse_varying(values)
        return values

    def varying(self, setting: Any, axes: Sequence[str], cure: str = "") -> Values:
        """Expressions that have a value at each moment of a run."""
        values = self._reading({}, setting).over(setting, axes, cure)
        _refuse_reductions(values.items)
        return values

    def sudden(self, setting: Any, axes: Sequence[str], cure: str = "") -> Values:
        """For an event."""
        values = self.varying(setting, axes, cure)
        if noises := {base_name(x) for x in names(*values.items)} & self.noises.keys():
            raise EpiflowError(
                f"an event cannot look at a noise ({min(noises)}), whose crossings depend on the "
                "step; use what the noise drives"
            )
        return values

    def observable(self, formula: str | float) -> Expression:
        """A varying expression that can be recorded."""
        return self.strata.spread(self.observables(formula), ()).items[0]

    def observables(
        self, formula: str | float, instead: Mapping[str, Meaning] | None = None
    ) -> Values:
        """The same over whichever strata the formula has."""
        values = elementwise(self._reading(instead or {}, formula).read(formula))
        _refuse_reductions(values.items)
        self._refuse_unrecordable(values.items)
        return values

    def starting(self, section: str, name: str) -> Values:
        entry: Given = getattr(self.file, section)[name]
        axes = self.state[name].axes
        if entry.file:
            return Values(axes, decoded(self._data[section][name]))
        inputs: dict[str, Meaning] = {}
        for used in names(*map(self.reader.parse, texts_in(entry.value))) & self.inputs.keys():
            values = elementwise(self._meanings[used])
            first = [float(evaluate(x, {TIME: 0.0})) for x in values.items]
            inputs[used] = plain(Values.of(values.axes, values.array.shape, first))
        return self.constants(entry.value, axes, "add `over`, or ", inputs)

    def require_positive(self, expression: Expression, subject: str) -> None:
        self.positive.setdefault(expression, subject)

    def outputs(self, outputs: Mapping[str, Output]) -> dict[str, Measured]:
        meanings: dict[str, Meaning] = {}
        reader, resolved = self._reading(meanings, None), {}
        for name in outputs:
            with located("outputs", name):
                self._check_new(name)
        for name in self._in_order({name: ("outputs", x.value) for name, x in outputs.items()}):
            with located("outputs", name):
                meanings[name] = reader.read(outputs[name].value)
        for name, output in outputs.items():
            with located("outputs", name):
                value = elementwise(meanings[name])
                given = reader.over(1.0 if output.given is None else output.given, value.axes)
                if output.warning:
                    value = self.strata.spread(value, ())
                self._check_outputs([*value.items, *given.items])
                resolved[name] = Measured(value, given)
        return resolved

    def _elements(self, section: str) -> dict[str, Values]:
        found = {}
        for name, entry in getattr(self.file, section).items():
            with located(section, name):
                found[name] = self.strata.elements(name, self.strata.axes(entry.over))
        return found

    def _name_noises_and_inputs(self) -> None:
        for name, elements in self.noises.items():
            mean = float(self.file.noise[name].kind == "gamma")
            self._meanings[name] = plain(algebra.applied("add", as_values(mean), elements))
        for name, elements in self._elements("inputs").items():
            with located("inputs", name):
                table = self._data["inputs"][name]
                self.inputs[name] = interpolated(
                    self.file.inputs[name], table, self.calendar, self.start
                )
            items = self.inputs[name].expressions
            self._meanings[name] = plain(Values.of(elements.axes, elements.array.shape, items))

    def _name_parameters_and_definitions(self) -> None:
        entries: dict[str, Quantity] = {**self.file.parameters, **self.file.define}
        for name in self._in_order({x: (self._sections[x], entries[x].value) for x in entries}):
            with located(self._sections[name], name):
                meaning = self._value_of(name, entries[name])
                if name in self.file.define:
                    _refuse_reductions(formulas_in(meaning))
                    self._meanings[name] = meaning
                    continue
                self._refuse_varying(meaning)
                if isinstance(meaning, Values | Mixture):
                    self.arrays[name], self._meanings[name], defaults = with_exposed(
                        name, meaning, self._exposed, self.strata
                    )
                    self.defaults |= defaults
                    if name + SCALE in defaults:
                        self._meanings.setdefault(name + SCALE, name + SCALE)
                else:
                    self.defaults[name], self._meanings[name] = meaning, name

    def _value_of(self, name: str, entry: Quantity) -> Meaning:
        axes = self.strata.axes(entry.over)
        if isinstance(entry, Given) and entry.file:
            return plain(Values(axes, decoded(self._data["parameters"][name])))
        reader = self._reading({}, entry.value)
        if not isinstance(entry.value, list | dict):
            meaning = reader.read(entry.value)
            if not axes or (isinstance(meaning, Mixture) and axes_of(meaning) == axes):
                return meaning
        return plain(reader.over(entry.value, axes))

    def _reading(self, instead: Mapping[str, Meaning], setting: Any) -> Reader:
        for text in texts_in(setting):
            # 0.3/day is good arithmetic, on a name that does not exist.
            units = names(self.reader.parse(text)) & {"day", "week", "month", "year", "hour"}
            if units - self._sections.keys() and (slip := slip_in(text)):
                raise EpiflowError(slip)
        return replace(self.reader, meanings=ChainMap(instead, self._meanings))  # type: ignore[arg-type]

    def _hoisted(self, expression: Expression) -> Expression:
        """Kernels cannot find eigenvalues, so each radius is a parameter of its own."""
        if not (isinstance(expression, Call) and expression.function == RADIUS):
            return expression
        if expression not in self._radii and not self._is_finished:
            self._refuse_varying(expression, "radius() takes only parameters")
            name = self._radii[expression] = f"#radius {len(self._radii)}"
            self.defaults[name] = expression
        return self._radii.get(expression, expression)

    def _in_order(self, entries: Mapping[str, tuple[str, Any]]) -> list[str]:
        """From each one's section and value."""
        needs = {}
        for name, (section, setting) in entries.items():
            with located(section, name):
                needs[name] = names(*map(self.reader.parse, texts_in(setting)))
        return _sorted(needs, {name: section for name, (section, _) in entries.items()})

    def _check_new(self, name: str) -> None:
        if not name.isidentifier() or name.startswith("_") or len(name) > 60:
            raise EpiflowError(
                "a name starts with a letter and has at most 60 letters, digits and underscores"
            )
        if name == TIME or name in KEYWORDS:
            raise EpiflowError(f"{name!r} has a meaning of its own; choose another name")
        if name in self._sections:
            raise EpiflowError(f"this name is taken under `{self._sections[name]}`; rename one")

    def _refuse_varying(
        self, meaning: Meaning, rule: str = "only parameters may be used here"
    ) -> None:
        formulas = formulas_in(meaning)
        _refuse_reductions(formulas)
        if others := names(*formulas) - self.defaults.keys():
            raise EpiflowError(f"{rule}, not {own_name(min(others))!r}")

    def _check_outputs(self, expressions: Sequence[Expression]) -> None:
        self._refuse_unrecordable(expressions)
        reductions = all_calls(expressions, REDUCTIONS)
        _refuse_reductions([part for node in reductions for part in node.arguments])
        times = [node.arguments[1] for node in reductions if node.function == "at"]
        if names(*times) - self.defaults.keys():
            raise EpiflowError("the time in at(x, time) may depend on parameters only")
        drop = rewriting(
            lambda x: 0.0 if isinstance(x, Call) and x.function in REDUCTIONS else None
        )
        if varying := names(*map(drop, expressions)) - self.defaults.keys():
            name = own_name(min(varying))
            raise EpiflowError(
                f"{name!r} changes during a run; say which value you mean, as in final({name}), "
                f"at({name}, 10), peak({name}) or average({name})"
            )

    def _refuse_unrecordable(self, expressions: Sequence[Expression]) -> None:
        if all_calls(expressions, frozenset({RADIUS})):
            raise EpiflowError("give this radius() a name under the model's `parameters`")
        for name in sorted(set(map(base_name, names(*expressions))) & self.noises.keys()):
            if (kind := self.file.noise[name].kind) != "ou":
                raise EpiflowError(
                    f"{kind} noise ({name}) has no value at an instant, so this cannot be "
                    "recorded; leave the noise out of it, or record a transition's running total"
                )


def in_dependency_order(section: str, expressions: Mapping[str, Expression]) -> list[str]:
    needs = {name: names(x) for name, x in expressions.items()}
    return _sorted(needs, dict.fromkeys(expressions, section))


def _sorted(needs: Mapping[str, set[str]], sections: Mapping[str, str]) -> list[str]:
    graph = {name: sorted(x for x in used if x in needs) for name, used in needs.items()}
    try:
        return list(graphlib.TopologicalSorter(graph).static_order())
    except graphlib.CycleError as error:
        circle = error.args[1]
        raise EpiflowError(
            f"these are defined in a circle: {' → '.join(circle)}; break it", sections[circle[0]]
        ) from None


def own_name(element: str) -> str:
    """Without its group and its stage."""
    return base_name(element).partition(" ")[0]


def _refuse_reductions(expressions: Iterable[Expression]) -> None:
    if found := all_calls(expressions, REDUCTIONS):
        raise EpiflowError(
            f"{found[0].function}() sums up a whole run, so it belongs under `outputs`, "
            "and not inside another such function"
        )
