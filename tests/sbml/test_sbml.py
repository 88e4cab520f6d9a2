"""SBML, against closed forms, the stochastic test suite and two published models."""

import libsbml
import numpy as np
import pandas as pd
import pytest

import epiflow
from epiflow.papers.models import load_model

from support import ROOT, assert_within_errors


def maths(text):
    return libsbml.parseL3Formula(text)


def made(owner, kind, **attributes):
    part = getattr(owner, f"create{kind}")()
    for name, value in attributes.items():
        getattr(part, f"set{name}")(maths(value) if name == "Math" else value)
    return part


def decay(level=(3, 2), law="k * A * cell"):
    """A concentration of 4 in a compartment of size 2, which turns into two of an amount."""
    document = libsbml.SBMLDocument(*level)
    model = document.createModel()
    made(model, "Compartment", Id="cell", Size=2, Constant=True)
    usual = {"Compartment": "cell", "BoundaryCondition": False, "Constant": False}
    made(model, "Species", Id="A", InitialConcentration=4, HasOnlySubstanceUnits=False, **usual)
    made(model, "Species", Id="_B", InitialAmount=0, HasOnlySubstanceUnits=True, **usual)
    made(model, "Parameter", Id="k", Value=0.5, Constant=False)
    reaction = made(model, "Reaction", Id="r", Reversible=False, Fast=False)
    made(reaction, "Reactant", Species="A", Stoichiometry=1, Constant=True)
    made(reaction, "Product", Species="_B", Stoichiometry=2, Constant=True)
    made(reaction, "KineticLaw", Math=law)
    return document, model


def event(model, when, initial=False, **changes):
    one = made(model, "Event", UseValuesFromTriggerTime=True)
    made(one, "Trigger", Math=when, InitialValue=initial, Persistent=True)
    for name, value in changes.items():
        made(one, "EventAssignment", Variable=name, Math=value)
    return one


@pytest.fixture
def solved(model_file):
    def solve(document, **keys):
        path = model_file(libsbml.writeSBMLToString(document), "model.xml")
        return epiflow.run(path, time={"stop": 2}, **keys).isel(time=-1)

    return solve


@pytest.mark.parametrize("level", [(2, 1), (2, 4), (3, 1), (3, 2)])
def test_species_are_amounts_and_laws_see_concentrations(solved, level):
    document, _ = decay(level)
    end = solved(document)
    assert pytest.approx([8 / np.e, 16 * (1 - 1 / np.e)]) == [end.A, end.B]


def test_functions_rules_initial_assignments_and_local_parameters(solved):
    document, model = decay(law="half(k, A) * cell * t")
    made(model, "FunctionDefinition", Id="half", Math="lambda(A, k, A * k / 2)")
    made(model.getReaction(0).getKineticLaw(), "LocalParameter", Id="k", Value=3)
    for name, value in {"t": 0, "clock": 1, "flux": 0}.items():
        made(model, "Parameter", Id=name, Value=value, Constant=False)
    made(model, "AssignmentRule", Variable="t", Math="2 * k")
    made(model, "AssignmentRule", Variable="flux", Math="r")
    made(model, "RateRule", Variable="clock", Math="time")
    made(model, "InitialAssignment", Symbol="A", Math="clock + t + time")
    end = solved(document, grid={"r_k": [1, 3]}, series=["A", "clock", "flux"])
    assert end.A.values == pytest.approx(4 * np.exp([-1, -3]))
    assert end.flux.values == pytest.approx(end.A.values * [0.5, 1.5])
    assert end.clock.values == pytest.approx(3)


def test_events_set_parameters_and_concentrations(solved):
    document, model = decay()
    event(model, "time >= 1", k="2 * k", A="3")
    event(model, "A > 0", initial=True, k="0")
    assert pytest.approx(6 * np.exp(-2)) == solved(document, parameters={"k_initial": 1}).A


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("-k^2 - (k - 1) - -k + 2^(-k)", -0.25 + 0.5 + 0.5 + 2**-0.5),
        ("1 / (k * 4) / (2 / k) + (k^2)^3", 0.125 + 0.5**6),
        (
            "log(2, 8 * k) + ln(k) + log10(k) + root(3, k) + sqrt(k)",
            2 + np.log(0.5) + np.log10(0.5) + 0.5 ** (1 / 3) + 0.5**0.5,
        ),
        ("piecewise(1, k > 1, 2, k > 0 && !(k == 3), 3) * 2", 4),
        ("xor(k > 0, k > 0.2, k > 0.4) + lt(0, k, 0.2) + (k > 1 || true)", 2),
        ("rem(-7, 4 * k) + quotient(-7, 4 * k) + max(k, 2) + ceil(k) + abs(-k)", -0.5),
        (
            "sinh(k) + cosh(k) + cot(k) + exponentiale * pi",
            np.exp(0.5) + 1 / np.tan(0.5) + np.e * np.pi,
        ),
    ],
)
def test_formulas_keep_their_meaning(solved, formula, expected):
    document, model = decay()
    made(model, "Parameter", Id="y", Constant=False)
    made(model, "AssignmentRule", Variable="y", Math=formula)
    assert solved(document, series="y").y == pytest.approx(expected)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: made(m, "AlgebraicRule", Math="k - 1"), "an algebraicRule"),
        (lambda m: made(m, "Constraint", Math="A > 0"), "a constraint"),
        (lambda m: m.getReaction(0).setFast(True), "the fast reaction r"),
        (lambda m: made(event(m, "A < 1", k="1"), "Delay", Math="2"), "the delay of the event"),
        (lambda m: [made(event(m, "A < 1", k=x), "Priority", Math=x) for x in "12"], "priority"),
        (lambda m: m.setConversionFactor("k"), "conversionFactor"),
        (
            lambda m: m.getReaction(0).getKineticLaw().setMath(maths("delay(A, 1)")),
            "reaction.r: the function delay",
        ),
        (lambda m: m.getReaction(0).getKineticLaw().setMath(maths("factorial(A)")), "factorial"),
        (lambda m: m.getReaction(0).unsetKineticLaw(), "r, which has no kineticLaw"),
        (lambda m: m.getParameter(0).unsetValue(), "k has no value"),
        (lambda m: m.getCompartment(0).unsetSize(), "compartment.cell: its size is needed"),
        (
            lambda m: m.getSBMLDocument().enablePackage(
                libsbml.CompExtension.getXmlnsL3V1V1(), "comp", True
            ),
            "package comp",
        ),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(solved, change, message):
    document, model = decay((3, 1))
    change(model)
    with pytest.raises(epiflow.EpiflowError, match=f"model.xml: .*{message}"):
        solved(document)


@pytest.mark.parametrize("text", ["", "<html></html>", "<sbml", "time: {stop: 1}"])
def test_a_file_that_is_not_sbml(model_file, text):
    with pytest.raises(epiflow.EpiflowError, match="SBML"):
        load_model(str(model_file(text, "model.xml")))


def test_a_converted_file_is_the_same_model_and_nothing_is_overwritten(project):
    source = "config/examples/sir.xml"
    project.command("epiflow", "convert", source, "m.yaml")
    assert (
        load_model(str(project.folder / "m.yaml")).system == load_model(str(ROOT / source)).system
    )
    assert "exists already" in project.command(
        "epiflow", "convert", source, "m.yaml", succeeds=False
    )


@pytest.mark.parametrize("case", range(1, 40))
def test_the_stochastic_test_suite(outside_data, case):
    """Its own limits on Z and Y, which a correct simulator now and then misses, in streaks."""
    stem, runs = outside_data / f"sbml/dsmts/{case:05}", 10_000
    exact = pd.read_csv(f"{stem}-results.csv")
    species = [x.removesuffix("-mean") for x in exact if x.endswith("-mean")]
    keys = {"engine": "gillespie", "time": {"stop": 50, "every": 1, "step": 1}, "replicates": runs}
    cube = epiflow.run(f"{stem}-sbml-l3v1.xml", **keys)
    for name in species:
        mean, sd = exact[f"{name}-mean"].to_numpy(), exact[f"{name}-sd"].to_numpy()
        ours, varies = cube[name].to_numpy(), sd > 0
        np.testing.assert_allclose(ours[~varies], mean[~varies])
        z = np.sqrt(runs) * (ours - mean)[varies] / sd[varies]
        y = np.sqrt(runs / 2) * (cube[f"{name}_sd"].to_numpy()[varies] ** 2 / sd[varies] ** 2 - 1)
        assert (abs(z) > 3).sum() <= 2
        assert abs(z).max(initial=0) < 4
        # The counts of case 3 are too skewed for Y.
        assert case == 3 or (abs(y) > 5).sum() <= 2


@pytest.mark.parametrize("name", ["BIOMD0000000249_Restif2006", "BIOMD0000000955_Giordano2020"])
def test_published_models(outside_data, name):
    exact = pd.read_csv(outside_data / f"sbml/biomodels/{name}_ref.csv", index_col="time")
    time = {"stop": exact.index[-1], "every": exact.index[1]}
    cube = epiflow.run(outside_data / f"sbml/biomodels/{name}.xml", time=time)
    for species, values in exact.items():
        np.testing.assert_allclose(cube[species], values, rtol=0, atol=1e-6 * values.max())


@pytest.mark.parametrize(
    ("law", "reversible", "transitions"),
    [
        ("cell * (k * A - _B / 2) / 2", True, 2),
        ("cell * (k * A - _B / 2) / 2", False, 1),
        ("k * A * (1 - _B / 100)", True, 1),
        ("(1 - k) * A", True, 1),
    ],
)
def test_only_a_reversible_difference_is_split(model_file, law, reversible, transitions):
    document, model = decay(law=law)
    model.getReaction(0).setReversible(reversible)
    path = model_file(libsbml.writeSBMLToString(document), "model.xml")
    assert len(load_model(str(path)).system.flows) == transitions


def test_a_reversible_reaction_has_the_noise_of_both_directions(solved):
    document, model = decay(law="cell * (10 * A - 15 * _B) / 2")
    model.getReaction(0).setReversible(True)
    model.getReaction(0).getProduct(0).setStoichiometry(1)
    end = solved(document, engine="gillespie", replicates=4096)
    # Each of 8 is in A with a chance of 3/4.
    assert_within_errors(end.A, 6, np.sqrt(1.5 / 4096))
    assert_within_errors(end.A_sd**2, 1.5, 1.5 * np.sqrt(2 / 4096))
