"""The scorecard: every claim, with the paper's value, ours and the verdict."""

from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import xarray

from epiflow.claims import compartmental, endemic, resurgence, threshold_peak, weekly_logistic
from epiflow.claims.verdict import Cubes, Test
from epiflow.files import atomic

PAPERS = [x.PAPER for x in (resurgence, endemic, weekly_logistic, threshold_peak, compartmental)]

_INTRODUCTION = """# The papers' claims

Computed from this run's cubes. Errors are standard errors; values without one are not sampled, or
are one run's. Where a paper gives no tolerance or bound, the one shown is ours. epiflow's
`docs/papers.md` explains each claim that fails."""


def write_scorecard(paths: Mapping[str, Path], destination: Path, digest: str) -> None:
    with ExitStack() as files, np.errstate(all="ignore"):
        cubes = {name: files.enter_context(xarray.open_dataset(x)) for name, x in paths.items()}
        lines = [f"<!-- {digest} -->", _INTRODUCTION]
        for paper in PAPERS:
            lines += [
                "",
                f"## {paper.title}",
                "",
                "| Claim | Paper | epiflow | Verdict |",
                "|---|---|---|---|",
            ]
            lines += [f"| {text} | {_judged(test, cubes)} |" for text, test in paper.claims.items()]
    with atomic(destination) as scratch:
        scratch.write_text("\n".join(lines) + "\n", encoding="utf-8")


def _judged(test: Test, cubes: Cubes) -> str:
    try:
        paper, ours, holds = test(cubes)
    except (LookupError, TypeError, ValueError, ArithmeticError):
        # An edited config may lack the study, the point or the shape that a claim looks at.
        return " | | not checked: needs its study as in the default config"
    verdict = "not checked: undefined" if "nan" in ours else "holds" if holds else "**fails**"
    return f"{paper} | {ours} | {verdict}"
