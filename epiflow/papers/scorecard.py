"""The scorecard: every claim, with the paper's value, ours and the verdict."""

from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import xarray

from epiflow.files import atomic
from epiflow.formats import pages
from epiflow.papers.catalogue import PAPERS, part
from epiflow.papers.verdict import Cubes, Test

_TITLE = "The papers' claims"
_INTRODUCTION = """\
Computed from this run's cubes. Errors are standard errors; values without one are not sampled, or
are one run's. Where a paper gives no tolerance or bound, the one shown is ours. epiflow's
docs/papers.md explains each claim that fails."""
_HEADER = ("Claim", "Paper", "epiflow", "Verdict")


def write_scorecard(paths: Mapping[str, Path], destination: Path, digest: str) -> None:
    """As Markdown, and as HTML beside it."""
    lines = [f"<!-- {digest} -->", f"# {_TITLE}", "", _INTRODUCTION]
    parts = [pages.element("p", _INTRODUCTION)]
    with ExitStack() as files, np.errstate(all="ignore"):
        cubes = {name: files.enter_context(xarray.open_dataset(x)) for name, x in paths.items()}
        for name, paper in PAPERS.items():
            claims = part(name, "claims").CLAIMS
            rows = [(text, *_judged(test, cubes)) for text, test in claims.items()]
            lines += ["", f"## {paper.title}", ""]
            lines += [f"| {' | '.join(row)} |" for row in (_HEADER, ["---"] * 4, *rows)]
            parts += [pages.element("h2", paper.title), pages.table(_HEADER, rows)]
    pages.write_page(destination.with_suffix(".html"), _TITLE, parts)
    with atomic(destination) as scratch:
        scratch.write_text("\n".join(lines) + "\n", encoding="utf-8")


def _judged(test: Test, cubes: Cubes) -> tuple[str, str, str]:
    try:
        paper, ours, holds = test(cubes)
    except (LookupError, TypeError, ValueError, ArithmeticError):
        # An edited config may lack the study, the point or the shape that a claim looks at.
        return "", "", "not checked: needs its study as in the default config"
    return paper, ours, "not checked: undefined" if "nan" in ours else "holds" if holds else "FAILS"
