"""From a model's scope to its system: every group, stage and event by itself."""

from epiflow.errors import EpiflowError, located
from epiflow.model.events import events_of
from epiflow.model.expression import Expression, linearity
from epiflow.model.scope import Scope
from epiflow.model.strata import Values
from epiflow.model.system import Event, Flow, System


def system_of(scope: Scope) -> System:
    file = scope.file
    initial: dict[str, Expression] = {}
    held = dict.fromkeys(scope.held, 0.0) | _starting(scope, "variables")
    for compartment, value in _starting(scope, "compartments").items():
        first, *later = scope.routes.stages(compartment)
        initial |= {first: value} | dict.fromkeys(later, 0.0)
    noises: dict[str, dict[str, Expression]] = {"ou": {}, "white": {}, "gamma": {}}
    for name, noise in file.noise.items():
        key, elements = "tau" if noise.kind == "ou" else "sigma", scope.noises[name]
        with located("noise", name, key):
            values = scope.constants(getattr(noise, key) or 0.0, elements.axes, "add `over`, or ")
        noises[noise.kind] |= scope.strata.by_name(name, values)
    flows: dict[str, Flow] = {}
    for name, transition in sorted(file.transitions.items()):
        with located("transitions", name, "rate"):
            rates = scope.varying(transition.rate, scope.routes.axes[name], "add `over`, or ")
            _check_linear(rates, noises)
        flows |= scope.routes.flows(name, rates)
    events: list[Event] = []
    for name, event in file.events.items():
        with located("events", name):
            events += events_of(name, event, scope)
    return System(
        parameters=tuple(sorted(scope.defaults)),
        initial=dict(sorted(initial.items())),
        correlation_times=dict(sorted(noises["ou"].items())),
        white=tuple(sorted(noises["white"])),
        flows=dict(sorted(flows.items())),
        gamma=dict(sorted(noises["gamma"].items())),
        held=dict(sorted(held.items())),
        events=tuple(events),
    )


def _starting(scope: Scope, section: str) -> dict[str, Expression]:
    found: dict[str, Expression] = {}
    for name in sorted(getattr(scope.file, section)):
        with located(section, name):
            found |= scope.strata.by_name(name, scope.starting(section, name))
    return found


def _check_linear(rates: Values, noises: dict[str, dict[str, Expression]]) -> None:
    if not all(map(linearity(frozenset(noises["white"])), rates.items)):
        raise EpiflowError(
            "white noise must enter a rate linearly, as in (beta + sigma * xi) * S * I; "
            "inside max(), exp() or a power, use noise of kind ou"
        )
    if not all(map(linearity(frozenset([*noises["white"], *noises["gamma"]])), rates.items)):
        raise EpiflowError(
            "gamma noise must simply multiply a rate, as in beta * xi * S * I; take it out of any "
            "function or power, and away from other white or gamma noise"
        )
