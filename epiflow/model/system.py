"""The mathematics of a model, stripped of everything that cannot change a number."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from epiflow.model.expression import Expression, from_json


class Flow(NamedTuple):
    """A transition: what it adds to each compartment, and how often."""

    change: dict[str, float]
    rate: Expression


@dataclass(frozen=True)
class System:
    """Definitions are written out and names sorted, so equal models give equal systems."""

    parameters: tuple[str, ...]
    initial: dict[str, Expression]
    correlation_times: dict[str, Expression]
    white: tuple[str, ...]
    flows: dict[str, Flow]

    @property
    def noises(self) -> tuple[str, ...]:
        return (*self.correlation_times, *self.white)

    @property
    def rates(self) -> list[Expression]:
        return [flow.rate for flow in self.flows.values()]

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        return cls(
            parameters=tuple(data["parameters"]),
            initial={name: from_json(x) for name, x in data["initial"].items()},
            correlation_times={name: from_json(x) for name, x in data["correlation_times"].items()},
            white=tuple(data["white"]),
            flows={name: Flow(change, from_json(x)) for name, (change, x) in data["flows"].items()},
        )
