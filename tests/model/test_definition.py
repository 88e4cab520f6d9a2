import pytest
import yaml

from epiflow import EpiflowError
from epiflow.model.definition import Model
from epiflow.papers.models import load_model

from support import EXAMPLE_MODEL

TEXT = EXAMPLE_MODEL.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("gamma * I}", "gama * I}", "transitions.recovery.rate: unknown name 'gama'.*'gamma'"),
        ("to: R", "to: Q", "transitions.recovery: unknown compartment 'Q'"),
        ("from: I, to: R, ", "", "transitions.recovery: give either"),
        ("transitions:", "transition:", "unknown key 'transition'; did you mean 'transitions'"),
        ("R: 0}", "R: I}", "compartments.R: only parameters may be used here, not 'I'"),
        ("R: 0}", "R: 0, beta: 0}", "compartments.beta: this name is taken under `parameters`"),
        ("  N: 10000", "  N: 10000\n  t: 1", "parameters.t: 't' has a meaning of its own"),
        ("  N: 10000", "  N: 10000\n  a b: 1", "parameters.a b: a name starts with a letter"),
        ("  N: 10000", "  N: 2 * N", "parameters: these are defined in a circle"),
        ("beta + 0.5", "contact + 0.5", "define: these are defined in a circle"),
        ("peak(I)", "I", r"outputs.worst: 'I' changes during a run.*final\(I\)"),
        ("peak(I)", "peak(final(I))", "outputs.worst: final.. sums up a whole run"),
        ("peak(I)", "at(I, S)", "outputs.worst: the time in at"),
        ("gamma * I}", "peak(I)}", "transitions.recovery.rate: peak.. sums up"),
        ("gamma * I}", "max(0, I)}", "put the value in quotes"),
        ("kind: ou, tau: tau", "kind: white", "infection.rate: white noise must enter a rate lin"),
        ("kind: ou, tau: tau", "kind: ou", "noise.xi: give `tau`"),
        ("kind: ou,", "kind: pink,", "noise.xi.kind: unknown choice 'pink'"),
    ],
)
def test_a_fault_names_the_file_the_key_and_the_cure(old, new, message):
    assert old in TEXT
    with pytest.raises(EpiflowError, match=f"^mine.yaml: .*{message}"):
        Model.from_text(TEXT.replace(old, new), "mine.yaml")


def test_order_comments_defaults_and_descriptions_do_not_change_the_system():
    restyled = yaml.dump(yaml.safe_load(TEXT), sort_keys=True).replace("Recovery rate", "Cure")
    restyled = "# A comment\n" + restyled.replace("value: 0.3", "value: 0.4")
    assert repr(Model.from_text(restyled, "b").system) == repr(Model.from_text(TEXT, "a").system)


def test_definitions_cannot_multiply_without_end():
    doubling = "".join(f"  d{i + 1}: d{i} * d{i}\n" for i in range(60))
    with pytest.raises(EpiflowError, match="limit of 20,000 terms"):
        Model.from_text(TEXT.replace("define:\n", f"define:\n  d0: S\n{doubling}"), "mine.yaml")


@pytest.mark.parametrize(
    ("typed", "name"), [("τ_e", "tau_e"), ("σ", "sigma"), ("\u00b5", "mu"), ("R₀", "R0")]
)
def test_greek_spellings(typed, name):
    assert load_model("resurgence").parameter_named(typed) == name


def test_a_path_that_fits_two_files_is_refused(tmp_path):
    folders = [tmp_path / "a", tmp_path / "b"]
    for folder in folders:
        folder.mkdir()
        (folder / "m.yaml").write_text(TEXT, encoding="utf-8")
    with pytest.raises(EpiflowError, match="could mean both"):
        load_model("m.yaml", folders)
