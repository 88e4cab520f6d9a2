"""The scorecard: every claim, with the paper's value, ours and the verdict; then our findings."""

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import xarray

from epiflow.files import atomic
from epiflow.formats import pages
from epiflow.papers.catalogue import PAPERS, part
from epiflow.papers.verdict import (
    MISPRINT,
    NOT_REPRODUCED,
    REPRODUCED,
    UNDER_A_READING,
    Claim,
    Cubes,
    Verdict,
)

_TITLE = "The papers' claims"
_INTRODUCTION = """\
Computed from this run's cubes. Claims are put in our words. Errors are standard errors; values
without one are not sampled, or are one run's. Tolerances and bounds are ours, and so are parameter
values where a paper gives none. epiflow's docs/papers.md explains each misprint, and each claim
that is not reproduced."""
_FINDINGS = "What we found while checking the papers. Their authors claim none of this."
_CLAIM_HEADER = ("Claim", "Where", "Paper", "epiflow", "Verdict")
_FINDING_HEADER = ("Finding", "Prompted by", "Expected", "epiflow", "In this run")
_NOT_CHECKED = "not checked"


def write_scorecard(paths: Mapping[str, Path], destination: Path, digest: str) -> None:
    """As Markdown, and as HTML beside it."""
    with ExitStack() as files, np.errstate(all="ignore"):
        cubes = {name: files.enter_context(xarray.open_dataset(x)) for name, x in paths.items()}
        claims, findings = {}, []
        for name, paper in PAPERS.items():
            module, authors = part(name, "claims"), paper.title.partition(":")[0]
            claims[paper.title] = [_claim_row(claim, cubes) for claim in module.CLAIMS]
            findings += [_finding_row(x, authors, cubes) for x in getattr(module, "FINDINGS", ())]
    tally = _tally([row[-1] for rows in claims.values() for row in rows])
    lines = [f"<!-- {digest} -->", f"# {_TITLE}", "", _INTRODUCTION, "", tally]
    parts = [pages.element("p", _INTRODUCTION), pages.element("p", tally)]
    for title, rows in claims.items():
        lines += ["", f"## {title}", "", *_markdown(_CLAIM_HEADER, rows)]
        parts += [pages.element("h2", title), pages.table(_CLAIM_HEADER, rows)]
    title = "Our own findings"
    lines += ["", f"## {title}", "", _FINDINGS, "", *_markdown(_FINDING_HEADER, findings)]
    parts += [pages.element("h2", title), pages.element("p", _FINDINGS)]
    parts.append(pages.table(_FINDING_HEADER, findings))
    pages.write_page(destination.with_suffix(".html"), _TITLE, parts)
    with atomic(destination) as scratch:
        scratch.write_text("\n".join(lines) + "\n", encoding="utf-8")


def _tested(claim: Claim, cubes: Cubes) -> tuple[Verdict, str]:
    """The verdict, and why there is none if so."""
    try:
        verdict = claim.test(cubes)
    except (LookupError, TypeError, ValueError, ArithmeticError):
        # An edited config may lack the study, the point or the shape that a claim looks at.
        return Verdict("", "", False), f"{_NOT_CHECKED}: needs its study as in the default config"
    return verdict, f"{_NOT_CHECKED}: undefined" * ("nan" in verdict.ours)


def _claim_row(claim: Claim, cubes: Cubes) -> tuple[str, ...]:
    verdict, unchecked = _tested(claim, cubes)
    judged = unchecked or ": ".join(filter(None, claim.judged(verdict)))
    return claim.text, claim.where, verdict.paper, verdict.ours, judged


def _finding_row(finding: Claim, authors: str, cubes: Cubes) -> tuple[str, ...]:
    verdict, unchecked = _tested(finding, cubes)
    judged = unchecked or ("holds" if verdict.holds else "does not hold")
    source = ", ".join(filter(None, [authors, finding.where]))
    return finding.text, source, verdict.paper, verdict.ours, judged


def _tally(verdicts: Sequence[str]) -> str:
    counts = Counter(verdict.partition(":")[0] for verdict in verdicts)
    kinds = (REPRODUCED, UNDER_A_READING, MISPRINT, NOT_REPRODUCED, _NOT_CHECKED)
    shares = "; ".join(f"{kind}, {counts[kind]}" for kind in kinds if counts[kind])
    return f"Verdicts on {len(verdicts)} claims: {shares}."


def _markdown(header: Sequence[str], rows: Sequence[Sequence[str]]) -> list[str]:
    return [f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows)]
