from epiflow.papers.paper import Needs, Paper

PAPER = Paper(
    "Cattani: from the master equation to the ODE",
    order=5,
    figures={
        "compartment_curves": Needs(series=("S", "I"), models=("sir", "sis", "seir", "sirs")),
        "stochastic_runs": Needs(series=("S", "I", "R"), paths=True, models=("sir",)),
        "gap_against_size": Needs(("N",), ("I",), models=("sir",)),
        "final_sizes": Needs(density=("final_size",), models=("sir",)),
        "outbreak_threshold": Needs(("beta",), outputs=("major",), models=("sir",)),
    },
)
