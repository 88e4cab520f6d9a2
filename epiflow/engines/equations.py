"""A model as differential equations in SymPy, and what is derived from them there."""

from collections.abc import Sequence

import sympy

from epiflow.compiler.symbolic import Term, number


class Equations:
    """dx = Σ change·rate·dt, where each rate is linear in the white noises."""

    def __init__(
        self,
        variables: Sequence[Term],
        changes: Sequence[Sequence[float]],
        rates: Sequence[Term],
        white: Sequence[Term],
    ) -> None:
        self.variables, self.changes, self.rates, self.white = variables, changes, rates, white

    def net(self, per_flow: Sequence[Term]) -> list[Term]:
        """What each variable gains from these amounts of each flow."""
        return [
            sympy.Add(*(number(c[i]) * x for c, x in zip(self.changes, per_flow, strict=True)))
            for i in range(len(self.variables))
        ]

    def calm_rates(self) -> list[Term]:
        return [rate.xreplace(dict.fromkeys(self.white, sympy.S.Zero)) for rate in self.rates]

    def drift(self) -> list[Term]:
        return self.net(self.calm_rates())

    def diffusion(self) -> list[list[Term]]:
        """For each white noise, its amplitude in each variable."""
        return [self.net([rate.diff(noise) for rate in self.rates]) for noise in self.white]

    def stratonovich_rates(self, ito: Term) -> list[Term]:
        """Rates whose Stratonovich solution is the Itô solution of ours, if `ito` is 1.

        The correction goes on each flow rather than each variable, so totals stay conserved.
        """
        diffusion = self.diffusion()
        corrected = []
        for rate in self.rates:
            correction = sympy.Add(
                *(
                    rate.diff(noise).diff(x) * amplitude
                    for noise, amplitudes in zip(self.white, diffusion, strict=True)
                    for x, amplitude in zip(self.variables, amplitudes, strict=True)
                )
            )
            corrected.append(
                sympy.factor_terms(rate - ito * correction / 2) if correction != 0 else rate
            )
        return corrected
