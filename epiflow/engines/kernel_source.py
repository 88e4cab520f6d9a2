"""The part of a kernel that is particular to a model. `kernels/generated.pyi` describes it."""

from collections.abc import Sequence
from itertools import chain

import sympy

from epiflow.compiler.printer import Table, function, interval_function
from epiflow.compiler.symbolic import Larger, Less, Term, Where, largest, magnitude, to_sympy
from epiflow.engines.equations import Equations
from epiflow.engines.work_space import Dynamics, Scheme
from epiflow.model.expression import (
    TIME,
    Call,
    Expression,
    call,
    names,
    rewrite,
    substitute,
)
from epiflow.model.timing import is_jump, is_steady, switches

_MIDPOINT = "#midpoint"
_HEADER = """import math

import numpy as np

from epiflow.compiler import intervals, pack_series
from epiflow.compiler.primitives import inline, larger, select"""


def model_source(dynamics: Dynamics, scheme: Scheme) -> str:
    return _Writer(dynamics, scheme).source()


def _symbols(array: str, count: int) -> list[Term]:
    return [sympy.Symbol(f"{array}[{i}]") for i in range(count)]


class _Writer:
    def __init__(self, dynamics: Dynamics, scheme: Scheme) -> None:
        self.dynamics, self.scheme = dynamics, scheme
        parameters = _symbols("parameters", len(dynamics.parameters))
        self.x = _symbols("x", len(dynamics.variables))
        self.noise = noise = _symbols("noise", len(dynamics.noises))
        t, midpoint, self.ito = sympy.symbols("t midpoint ito")
        own_names = (*dynamics.parameters, *dynamics.variables, *dynamics.noises, TIME, _MIDPOINT)
        self.symbols = dict(
            zip(own_names, (*parameters, *self.x, *noise, t, midpoint), strict=True)
        )
        self.constants = Table("fixed", [*parameters, self.ito])
        self.coefficients = Table("now", [*self.constants.symbols, t, midpoint])
        self.changes = [
            [flow.change.get(name, 0.0) for name in dynamics.variables] for flow in dynamics.flows
        ] or [[0.0] * len(self.x)]
        self.rates = [flow.rate for flow in dynamics.flows] or [0.0]
        self.watched = [*dynamics.peaks, *dynamics.first_times]
        white = [self.symbols[name] for name in dynamics.white]
        self.equations = Equations(self.x, self.changes, self._terms(self.rates), white)

    def source(self) -> str:
        dynamics, equations, now = self.dynamics, self.equations, self.coefficients
        watched = self.watched
        jumps = switches([*self.rates, *watched], dynamics.parameters)
        rates = equations.stratonovich_rates(self.ito)
        calm, gates = equations.calm_rates(), self.noise[len(self.noise) - len(dynamics.kicks) :]
        for event, (kick, gate) in enumerate(zip(dynamics.kicks, gates, strict=True)):
            rates[event] = rates[event] - calm[event] + gate * calm[event] + self.symbols[kick]
        gains = equations.net(_symbols("rates", len(self.rates)))
        duration = sympy.Symbol("duration")
        moved = [x + duration * gain for x, gain in zip(self.x, gains, strict=True)]
        taus = self._terms(list(dynamics.correlation_times.values()))
        # The tables fill as the functions before them are written, so the order matters.
        parts = [
            _HEADER,
            self._sizes(),
            *self._access(),
            function("moved(x, rates, duration)", moved),
            function("rates(x, noise, now)", rates, now),
            function("calm_rates(x, noise, now)", calm if dynamics.kicks else [], now),
            function("sides(x, noise, now)", self._terms([*chain(*dynamics.thresholds)]), now),
            function("watched(x, noise, now)", self._terms(watched), now),
            function("stiffness(x, noise, now)", self._stiffness(), now),
            function(
                "switches(t, fixed)", [to_sympy(x, self.symbols) for x in jumps], self.constants
            ),
            function("correlation_times(fixed)", taus, self.constants),
            *self._ranges(),
            function("coefficients(t, midpoint, fixed)", now.entries, self.constants),
            function("constants(parameters, ito)", self.constants.entries),
        ]
        return "\n\n\n".join(parts) + "\n"

    def _sizes(self) -> str:
        dynamics = self.dynamics
        opens = [i == 0 for gauges in dynamics.thresholds for i in range(len(gauges))]
        sizes = {
            "LANES": self.scheme.lanes,
            "HALVED": self.scheme.halved,
            "PITCH": self.scheme.pitch,
            "COMPARTMENTS": len(dynamics.compartments),
            "VARIABLES": len(dynamics.variables),
            "FLOWS": len(self.rates),
            "EVENTS": dynamics.events,
            "STEADY": self._is_steady(),
            "COLOURED": len(dynamics.correlation_times),
            "WHITE": len(dynamics.white) + len(dynamics.kicks),
            "KICKS": len(dynamics.kicks),
            "PEAKS": len(dynamics.peaks),
            "FIRST_TIMES": len(dynamics.first_times),
            "VISIBLE": len(dynamics.visible),
            "MEANS_ROW": self._means_row(),
            "COARSE_ROW": dynamics.rows.index("#coarse_step"),
            "CAPPED_ROW": dynamics.rows.index("#capped_flow"),
            "MEMO_ROW": dynamics.rows.index("#memo"),
            "NEGATIVE_ROW": dynamics.rows.index("#negative_rate"),
            "STIFF_ROW": dynamics.rows.index("#too_stiff"),
            "CULPRIT_ROW": dynamics.rows.index("#culprit"),
            "FAULT_TIME_ROW": dynamics.rows.index("#fault_time"),
            "THRESHOLDS": len(opens),
            "OPENS_FLOW": f"np.array({opens or [True]})",
            "PASSING": f"np.array({self._passing()})",
            "CHANGES": f"np.array({self.changes})",
        }
        return "\n".join(f"{name} = {value}" for name, value in sizes.items())

    def _means_row(self) -> int:
        return self.dynamics.rows.index("#coarse_step") - len(self.dynamics.noises)

    def _access(self) -> list[str]:
        """Offsets that are literal numbers let the compiler see that rows never overlap."""

        def cells(first_row: int, count: int) -> list[Term]:
            rows = range(first_row, first_row + count)
            return [sympy.Symbol(f"work[{row * self.scheme.pitch} + lane]") for row in rows]

        variables = cells(0, len(self.x))
        stores = [f"{cell} = {x}" for cell, x in zip(variables, self.x, strict=True)]
        negative = " | ".join(f"({x} < 0)" for x in self.x[: len(self.dynamics.compartments)])
        return [
            function("load(work, lane)", variables),
            function("load_noise(work, lane)", cells(self._means_row(), len(self.dynamics.noises))),
            "\n    ".join(["@inline\ndef store(work, lane, x):", *stores]),
            f"@inline\ndef overdrawn(x):\n    return {negative}",
        ]

    def _is_steady(self) -> bool:
        expressions = [*self.rates, *self.watched]
        noisy = names(*expressions) & self.dynamics.correlation_times.keys()
        return not noisy and is_steady(expressions, self.dynamics.parameters)

    def _passing(self) -> list[bool]:
        """Whether each compartment has one way out, and no part in any other rate."""
        flows = self.dynamics.flows[: self.dynamics.events]
        return [
            sum(name in names(x.rate) or x.change.get(name, 0) < 0 for x in flows) < 2
            for name in self.dynamics.variables
        ]

    def _ranges(self) -> list[str]:
        if not self.scheme.events:
            return []
        now = self.coefficients
        noise = {symbol: f"(low[{i}], high[{i}])" for i, symbol in enumerate(self.noise)}
        return [
            interval_function(
                "rate_ranges(x, low, high, now)", self.equations.rates, now, noise, upper=True
            ),
            interval_function(
                "coefficient_ranges(t, midpoint, fixed)",
                now.entries,
                self.constants,
                {self.symbols[TIME]: "t"},
            ),
        ]

    def _stiffness(self) -> list[Term]:
        if self.scheme.events:
            return []
        compartments = self.x[: len(self.dynamics.compartments)]

        def slopes(fields: Sequence[Sequence[Term]]) -> list[tuple[Term, Term]]:
            return [
                (x, sum(magnitude(field[i].diff(x)) for field in fields))
                for i, x in enumerate(compartments)
            ]

        drift, diffusion = slopes([self.equations.drift()]), slopes(self.equations.diffusion())
        # In an empty compartment a slope may be infinite, as that of a root is.
        finite = (Where(Less(slope, sympy.Float(1e100)), slope, 0) for _, slope in drift)
        occupied = (largest(Where(Less(0, x), y, 0) for x, y in one) for one in (drift, diffusion))
        per_head = []
        if self.dynamics.kicks:
            # A rate need not depend on a small compartment to empty it.
            flows = list(zip(self.changes, self.equations.calm_rates(), strict=True))
            per_head = [
                sum(-change[i] * rate for change, rate in flows if change[i] < 0) / Larger(x, 1)
                for i, x in enumerate(compartments)
            ]
        return [*occupied, largest([*finite, *per_head])]

    def _terms(self, expressions: Sequence[Expression]) -> list[Term]:
        return [to_sympy(rewrite(x, self._made_safe), self.symbols) for x in expressions]

    def _made_safe(self, node: Expression) -> Expression | None:
        if not isinstance(node, Call):
            return None
        if is_jump(node, self.dynamics.parameters):
            # Steps end at jumps. Judged at the midpoint, a condition holds for the whole step.
            return substitute(node, {TIME: _MIDPOINT})
        exponent = node.arguments[-1] if node.function == "pow" else 0.5
        is_whole = isinstance(exponent, float) and exponent.is_integer()
        base = node.arguments[0]
        if node.function in ("pow", "sqrt") and not is_whole:
            # A Runge–Kutta stage may dip below zero, where a root is undefined.
            at_least_zero = {name: call("max", name, 0.0) for name in self.dynamics.compartments}
            parts = [rewrite(part, self._made_safe) for part in node.arguments[1:]]
            base = substitute(rewrite(base, self._made_safe), at_least_zero)
            return call(node.function, base, *parts)
        return None
