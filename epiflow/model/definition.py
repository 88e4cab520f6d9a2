"""A model file, read and checked."""

import functools
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass
from typing import Self

from epiflow.errors import EpiflowError, located, unknown
from epiflow.formats.yaml_file import parse_yaml
from epiflow.model.expression import Expression, is_linear, live_names, names
from epiflow.model.parser import normal_name
from epiflow.model.schema import ModelFile, Transition
from epiflow.model.scope import Scope, in_dependency_order
from epiflow.model.slips import curly_quotes_explained, refuse_equations
from epiflow.model.system import Flow, System


@dataclass(frozen=True)
class Model:
    source: str
    text: str
    file: ModelFile
    scope: Scope
    system: System
    # Ordered so that each default comes after the parameters it depends on.
    defaults: dict[str, Expression]

    @classmethod
    @functools.lru_cache(maxsize=32)
    def from_text(cls, text: str, source: str) -> Self:
        with located(source=source):
            data = parse_yaml(text)
        with located(source=source), curly_quotes_explained(data):
            refuse_equations(data)
            file = ModelFile.check(data)
            scope = Scope(file)
            scope.outputs(file.outputs)
            return cls(source, text, file, scope, _system(file, scope), _defaults(file, scope))

    def in_effect(
        self, *measured: Expression, fixed: Collection[str] = (), calm: bool = False
    ) -> set[str]:
        """The names that the dynamics and the `measured` expressions depend on.

        Parameters follow their defaults unless they are `fixed`. If `calm`, noises are zero.
        """
        system, used = self.system, set[str]()
        parts = [*measured, *system.initial.values(), *system.rates]
        for part in parts if calm else [*parts, *system.correlation_times.values()]:
            used |= live_names(part, system.noises if calm else ())
        for name in reversed(self.defaults):
            if name in used and name not in fixed:
                used |= names(self.defaults[name])
        return used

    def parameter_named(self, name: str) -> str:
        """The model's own name for a parameter, which may be typed in Greek or spelled out."""
        name = normal_name(name)
        if name in self.defaults:
            return name
        for own in self.defaults:
            if _spelled_out(own) == _spelled_out(name):
                return own
        raise EpiflowError(unknown("parameter", _spelled_out(name), self.file.parameters))


def _spelled_out(name: str) -> str:
    def spell(letter: str) -> str:
        official = unicodedata.name(letter, "")
        word = official.removeprefix("GREEK SMALL LETTER ")
        return letter if word == official else word.lower().replace("lamda", "lambda")

    return "".join(map(spell, name))


def _defaults(file: ModelFile, scope: Scope) -> dict[str, Expression]:
    defaults = {}
    for name, parameter in file.parameters.items():
        with located("parameters", name):
            defaults[name] = scope.constant(parameter.value)
    return {name: defaults[name] for name in in_dependency_order("parameters", defaults)}


def _system(file: ModelFile, scope: Scope) -> System:
    initial, correlation_times, flows = {}, {}, {}
    for name, compartment in sorted(file.compartments.items()):
        with located("compartments", name):
            initial[name] = scope.constant(compartment.value)
    for name, noise in sorted(file.noise.items()):
        if noise.tau is not None:
            with located("noise", name, "tau"):
                correlation_times[name] = scope.constant(noise.tau)
    for name, transition in sorted(file.transitions.items()):
        with located("transitions", name):
            flows[name] = _flow(transition, file, scope)
    parameters, white = tuple(sorted(file.parameters)), tuple(sorted(scope.white))
    return System(parameters, initial, correlation_times, white, flows)


def _flow(transition: Transition, file: ModelFile, scope: Scope) -> Flow:
    ends = ((transition.source, -1.0), (transition.target, 1.0))
    change = transition.change or {name: amount for name, amount in ends if name}
    for name in change:
        if name not in file.compartments:
            raise EpiflowError(unknown("compartment", name, file.compartments))
    with located("rate"):
        rate = scope.varying(transition.rate)
        if not is_linear(rate, scope.white):
            raise EpiflowError(
                "white noise must enter a rate linearly, as in (beta + sigma * xi) * S * I; "
                "inside max(), exp() or a power, use noise of kind ou"
            )
    return Flow(dict(sorted(change.items())), rate)
