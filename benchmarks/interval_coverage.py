"""Are means unbiased under `variance_reduction`, and do their 95% intervals cover the truth?

Each case runs under many seeds, with a fixed number of runs and then with `precision`. The truth
is a closed form or, where there is none, a million runs of plain Monte Carlo.

    python benchmarks/interval_coverage.py [seeds]
"""

import math
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

import epiflow

GROWTH = """
engine: sde
calculus: ito
time: {stop: 4, step: 0.03125}
compartments: {X: 1}
noise: {xi: {kind: white}}
transitions:
  growth: {to: X, rate: (0.1 + 0.25 * xi) * X}
outputs: {size: final(X), record: peak(X) > 2, large: final(X) > 2}
"""
WARD = """
engine: langevin
time: {stop: 10, step: 0.1}
compartments: {X: 200}
transitions:
  admission: {to: X, rate: 100}
  discharge: {from: X, rate: 0.2 * X}
outputs: {load: final(X), crowding: (final(X) - 450) ** 2}
"""
_REFERENCE_RUNS = 2**20
# A step in one Sobol coordinate. Its error is about one run in all, so no interval can cover just
# 95%: it only has to cover enough.
_NEARLY_EXACT = "large"


class Case(NamedTuple):
    keys: dict[str, Any]
    # Each variable of the cube that is checked, with its true value if that is known.
    truths: dict[str, float | None]
    precision: dict[str, float]


def cases(folder: Path) -> dict[str, Case]:
    (folder / "growth.yaml").write_text(GROWTH)
    (folder / "ward.yaml").write_text(WARD)
    # The logarithm of the growing X is normal.
    large = 1 - NormalDist((0.1 - 0.25**2 / 2) * 4, 0.25 * 2).cdf(math.log(2))
    return {
        "resurgence": Case(
            {"model": "resurgence", "time": {"step": 2}, "risk": {"delta_R": 4000}},
            {"delta_R": None, "delta_R_risk": None},
            {"delta_R": 0.004},
        ),
        "growth": Case(
            {"model": folder / "growth.yaml"},
            {"size": math.exp(0.4), "record": None, "large": large},
            {"record": 0.03},
        ),
        "ward": Case(
            {"model": folder / "ward.yaml"},
            {"load": 500 - 300 * math.exp(-2), "crowding": None},
            {"crowding": 0.03},
        ),
    }


def estimates(keys: dict[str, Any], names: list[str], seeds: int) -> np.ndarray:
    """(variable, [mean, lower end, upper end, runs], seed)."""
    rows = []
    for seed in range(1, seeds + 1):
        cube = epiflow.run(**keys, seed=seed, series=False, variance_reduction=True)
        runs = float(cube["replicates"]) if "precision" in keys else keys["replicates"]
        rows.append([(float(cube[x]), *_interval(cube, x), runs) for x in names])
    return np.transpose(rows, (1, 2, 0))


def _interval(cube: Any, name: str) -> tuple[float, float]:
    if f"{name}_lower" in cube:
        return float(cube[f"{name}_lower"]), float(cube[f"{name}_upper"])
    mean, half = float(cube[name]), 1.96 * float(cube[f"{name}_se"])
    return mean - half, mean + half


def report(title: str, case: Case, seeds: int) -> Iterator[tuple[str, bool]]:
    """Lines of the table, and whether each passes."""
    plain = epiflow.run(**case.keys, seed=0, series=False, replicates=_REFERENCE_RUNS)
    for how in ({"replicates": 256}, {"replicates": 1024}, {"precision": case.precision}):
        found = estimates(case.keys | how, list(case.truths), seeds)
        for (name, exact), (means, lower, upper, runs) in zip(
            case.truths.items(), found, strict=True
        ):
            plain_error = float(plain[f"{name}_se"])
            truth, doubt = (float(plain[name]), plain_error) if exact is None else (exact, 0)
            error = math.hypot(means.std(ddof=1) / math.sqrt(seeds), doubt)
            bias, covered = means.mean() - truth, np.mean((lower <= truth) & (truth <= upper))
            # Independent runs that would give an interval as narrow, for each run spent.
            gain = _REFERENCE_RUNS * plain_error**2 / np.mean(runs * ((upper - lower) / 3.92) ** 2)
            spent = "`precision`, " * ("precision" in how) + f"{runs.mean():,.0f}"
            line = (
                f"| {title} | `{name}` | {spent} "
                f"| {bias / truth:+.3%} ± {error / truth:.3%} | {covered:.1%} | {gain:.1f} |"
            )
            yield (
                line,
                abs(bias) < 3 * error and 0.92 <= covered <= (1 if name == _NEARLY_EXACT else 0.98),
            )


def main(seeds: int) -> bool:
    print("| Model | Variable | Runs | Bias | Covered | Gain |\n|---|---|---|---|---|---|")
    passed = True
    with tempfile.TemporaryDirectory() as folder:
        for title, case in cases(Path(folder)).items():
            for line, passes in report(title, case, seeds):
                print(line + " fails" * (not passes), flush=True)
                passed &= passes
    return passed


if __name__ == "__main__":
    sys.exit(not main(int(sys.argv[1]) if sys.argv[1:] else 1000))
