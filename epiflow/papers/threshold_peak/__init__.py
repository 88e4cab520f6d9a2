from epiflow.papers.paper import Needs, Paper

PAPER = Paper(
    "Cherkunova: the time of the peak",
    order=4,
    figures={
        "peak_curves": Needs(series=("x", "y", "z"), outputs=("t_max",)),
        "peak_map": Needs(("a", "b"), outputs=("t_max",)),
    },
)
