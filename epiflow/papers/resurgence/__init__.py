from epiflow.papers.paper import Needs, Paper

PAPER = Paper(
    "Neri and Gammaitoni: a gathering after a lockdown",
    order=1,
    figures={
        "outbreak_curves": Needs(("tau",), ("I", "R_t"), paths=True, noise_free=True),
        "removed_curves": Needs(("tau",), ("R",), paths=True, noise_free=True),
        "gathering_map": Needs(("A", "tau_e"), outputs=("I_end",)),
        "correlation_effect": Needs(("A", "tau"), noise_free=True),
    },
)
