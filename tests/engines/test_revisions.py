"""Stored results are reused for as long as an engine's revision stays the same.

If this fails, the engine's numbers have changed: raise its `revision`, and add a row for it here.
Never edit a row.
"""

import pytest

import epiflow
from epiflow.engines import ENGINES

from support import MODELS

FINGERPRINTS = {
    ("ode", 1): [80.62620127294, 873.9986115162, 0.0, 0.0, 94.10930950494],
    ("sde", 1): [82.47399080303, 893.2736122552, 97.00581471675, 0.003181818181818, 99.28891686387],
    ("langevin", 1): [
        81.58252489787,
        884.2269071075,
        140.2334876182,
        0.003775757575758,
        103.3261073889,
    ],
    ("gillespie", 1): [81.6306323395, 884.4033333333, 138.1837276607, 0.003285799168152, 105.1],
    ("master", 1): [80.02034433193, 867.4364447321, 97.79644321842, 0.001633308568114, 0.0],
    ("fokker_planck", 1): [80.28442346884, 870.2796162235, 74.92393355801, 0.001465005799522, 0.0],
}
# Revision 2 changed only what was wrong, and this model was solved rightly.
FINGERPRINTS |= {(engine, 2): row for (engine, _), row in FINGERPRINTS.items()}
FINGERPRINTS["binomial", 1] = [
    81.51653333333,
    888.0433333333,
    132.0833522392,
    0.003297682709447,
    103.6866666667,
]
NOISES = {
    "ode": {},
    "sde": {"coloured": 0.2, "white": 0.02},
    "langevin": {"coloured": 0.2, "white": 0.02},
    "binomial": {"coloured": 0.2},
    "gillespie": {"coloured": 0.2},
    "master": {},
    "fokker_planck": {"white": 0.1},
}


def fingerprint(engine):
    cube = epiflow.run(
        MODELS / "fingerprint.yaml",
        engine=engine,
        parameters=NOISES[engine],
        replicates=300,
        series="I",
        density={"of": "I", "bins": 4, "range": {"I": [0, 200]}},
    )
    values = (cube.mean_I, cube.I.sum(), cube.I_sd.sum(), cube.density[2], cube.get("top", 0))
    return [float(value) for value in values]


@pytest.mark.filterwarnings("ignore:.*lengthens the wait")
@pytest.mark.parametrize("engine", ENGINES)
def test_an_engine_gives_the_numbers_of_its_revision(engine):
    # Processors differ in the last bits, and an adaptive mesh magnifies that.
    tolerance = 1e-6 if ENGINES[engine].meshed else 1e-11
    expected = FINGERPRINTS[engine, ENGINES[engine].revision]
    assert fingerprint(engine) == pytest.approx(expected, rel=tolerance)
