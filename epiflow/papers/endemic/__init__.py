from epiflow.papers.paper import Needs, Paper

PAPER = Paper(
    "Bestehorn and Michelitsch: waves excited by noise",
    order=2,
    figures={
        "phase_portraits": Needs(("R0",), ("s", "j")),
        "waves": Needs(series=("j",), paths=True),
        "spikes": Needs(series=("s", "j"), paths=True),
        "resonant_spectra": Needs(("R0",), spectrum="j"),
        "wave_frequencies": Needs(("R0",), spectrum="j"),
        "phase_densities": Needs(("sigma",), density=("s", "j")),
        "collapsed_density": Needs(density=("s", "j")),
        "extinction_map": Needs(("R0", "sigma"), outputs=("extinction_time",)),
    },
)
