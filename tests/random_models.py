"""Small random models, and their noise-free solution by SciPy from the same text."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
import yaml
from scipy.integrate import solve_ivp

STOP = 40
NAMES = ("A", "B", "C", "D")
# Factors on a rate, each of which is 1 when its amplitude a is 0.
FORCINGS = {
    "none": "1",
    "season": "(1 + min(a#, 1) * sin(2 * pi * (t - c#) / p#))",
    "bell": "(1 + a# * exp(-((t - c#) / w#)**2 / 2) / w#)",
    "tent": "(1 + a# * max(0, 1 - abs(t - c#) / w#) / w#)",
    "lorentz": "(1 + a# * w# / (w#**2 + (t - c#)**2))",
    "ramp": "(1 + a# * (1 + tanh((t - c#) / w#)))",
    "weekend": "(1 + a# * (cos(2 * pi * (t - c#) / p#) > 0.6))",
    "lockdown": "(1 / (1 + a#) if D > N / 5 else 1)",
}
KINDS = ("{x}", "{x} * {y} / N", "{x} * {y} / (abs({x}) + abs({y}))", "{x} * {y} / M")


@dataclass
class RandomModel:
    """People flow from A toward D, which nobody leaves. M is a group size that may be 0."""

    flows: list

    @classmethod
    def draw(cls, seed):
        generator, flows = np.random.default_rng(seed), []
        pairs = [("A", "B"), ("B", "C"), ("C", "D")]
        pairs += [tuple(generator.choice(["CA", "BA", "BD", "AD", "CB", "AC"]))]
        for i, (source, target) in enumerate(pairs):
            kind = KINDS[generator.integers(len(KINDS))] if i in (0, 3) else KINDS[0]
            if kind.endswith("M"):
                kind = "{x} * ({y} * M / N) / M"
            base = kind.format(x=source, y="C" if source != "C" else "B")
            forcing = FORCINGS[generator.choice(list(FORCINGS))].replace("#", str(i))
            flows.append((source, target, f"k{i} * {forcing} * {base}"))
        return cls(flows)

    def text(self):
        return yaml.dump(
            {
                "time": {"stop": STOP},
                "parameters": dict.fromkeys(self.points(0, 1, 1, 10), 1),
                "compartments": {"A": "N - C0", "B": 0, "C": "C0", "D": 0},
                "transitions": {
                    f"flow{i}": {"from": str(a), "to": str(b), "rate": rate}
                    for i, (a, b, rate) in enumerate(self.flows)
                },
                "outputs": {f"{x}_{t}": f"at({x}, {t})" for x in "ACD" for t in (10, STOP)},
            }
        )

    def points(self, seed, size, fastest, largest):
        """Columns of parameters: one rate may be fast, and the last may be rare."""
        generator = np.random.default_rng([seed, 1])

        def spread(low, high):
            return np.exp(generator.uniform(np.log(low), np.log(high), size))

        def sometimes():
            return generator.random(size) < 0.5

        people = spread(6, largest).round()
        columns = {"N": people, "M": people * (generator.random(size) < 0.8)}
        columns["C0"] = np.minimum(spread(1, 30).round(), people)
        for i in range(len(self.flows)):
            columns[f"k{i}"] = spread(0.03, 1)
            columns[f"a{i}"] = spread(0.1, 3) * (generator.random(size) < 0.8)
            columns[f"c{i}"] = generator.uniform(1, STOP / 2, size)
            columns[f"w{i}"], columns[f"p{i}"] = spread(1e-3, 5), spread(0.03, 30)
        columns["k1"] = np.where(sometimes(), spread(1, fastest), columns["k1"])
        columns["k3"] = np.where(sometimes(), spread(1e-5, 0.03), columns["k3"])
        return {name: values.tolist() for name, values in columns.items()}

    def solve(self, point):
        """The outputs. SciPy is told where each pulse and switch is, and may still give up."""
        scope = {name: getattr(math, name) for name in ("sin", "cos", "exp", "tanh", "pi")} | point
        rates = [compile(rate, "rate", "eval") for _, _, rate in self.flows]
        changes = np.array([[(x == b) - 1.0 * (x == a) for x in NAMES] for a, b, _ in self.flows])

        def rate_of(code):
            try:
                return eval(code, scope)
            except ZeroDivisionError:
                return 0.0

        budget = iter(range(150_000))

        def slope(t, y, inside):
            if next(budget, None) is None:
                raise TimeoutError
            scope.update(zip(NAMES, y.tolist(), strict=True))
            scope["t"] = float(min(max(t, inside[0]), inside[1]))
            return np.array([rate_of(code) for code in rates]) @ changes

        state, found = [point["N"] - point["C0"], 0, point["C0"], 0], {}
        for start, end in itertools.pairwise(self._breaks(point)):
            inside = (start + 1e-12, end - 1e-12)
            options = {"args": (inside,), "rtol": 1e-9, "atol": 1e-12}
            method = "BDF" if point["k1"] > 100 else "DOP853"
            solution = solve_ivp(slope, (start, end), state, method, **options)
            assert solution.success
            state = solution.y[:, -1]
            found |= {f"{x}_{end:g}": y for x, y in zip(NAMES, state, strict=True)}
        return {f"{x}_{t}": found[f"{x}_{t}"] for x in "ACD" for t in (10, STOP)}

    def _breaks(self, point):
        times = [0, 10, STOP]
        for i, (_, _, rate) in enumerate(self.flows):
            centre, width, period = (point[f"{x}{i}"] for x in "cwp")
            if "w" + str(i) in rate:
                times += [centre + k * width for k in (-30, -8, -1, 0, 1, 8, 30)]
            if "cos" in rate:
                crests = centre + period * np.arange(-STOP // period - 1, STOP // period + 2)
                half = period * math.acos(0.6) / (2 * math.pi)
                times += [*(crests - half), *(crests + half)]
        return sorted({t for t in times if 0 <= t <= STOP})
