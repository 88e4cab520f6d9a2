from epiflow.papers.paper import Needs, Paper

PAPER = Paper(
    "Fisenko and Grinchuk: a weekly cycle in contacts",
    order=3,
    figures={
        "cycle_deviation": Needs(series=("y",)),
        "cycle_amplitude": Needs(("kb_1",)),
        "spread_rate": Needs(series=("y",), outputs=("peak_deviation_day",)),
        "running_medians": Needs(("omega",), ("y",)),
    },
)
