"""A paper is one folder."""

import shutil

import epiflow

from support import ROOT

SIXTH = {
    "__init__.py": """
from epiflow.papers.paper import Needs, Paper
PAPER = Paper("A sixth paper", figures={"decay_curve": Needs(series=("X",))})
""",
    "decay.yaml": "{time: {stop: 1}, compartments: {X: 1}, transitions: {x: {from: X, rate: X}}}",
    "claims.py": """
from epiflow.papers.verdict import Claims, near
CLAIMS = Claims()
CLAIMS.add("X decays", "Eq. 1")(lambda cubes: near(0.36788, cubes["s"]["X"][-1], within=1e-4))
""",
    "figures.py": """
from epiflow.figures.curves import series_figure
def decay_curve(view):
    return series_figure(view)
""",
}


def test_a_sixth_paper_takes_one_new_folder_and_its_studies(project, tmp_path):
    site = tmp_path / "site"
    shutil.copytree(epiflow.__path__[0], site / "epiflow")
    shutil.copytree(ROOT / "workflow", site / "workflow")
    (site / "epiflow/papers/decay").mkdir()
    for name, text in SIXTH.items():
        (site / "epiflow/papers/decay" / name).write_text(text)
    project.configure(
        "{scorecard: true, studies: {s: {model: decay, figures: {paper: decay_curve}}}}"
    )
    project.snakemake(env={"PYTHONPATH": str(site)})
    assert (project.folder / "results/figures/s/decay_curve.pdf").exists()
    section = (project.folder / "results/claims.md").read_text().partition("A sixth paper")[2]
    assert "| X decays | Eq. 1 | 0.3679 (to 0.01%) | 0.3679 | reproduced |" in section
