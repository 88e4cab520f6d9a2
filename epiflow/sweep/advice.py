"""What `epiflow plan` suggests for a study that is valid as it stands."""

from epiflow.engines.base import BLOCK
from epiflow.measures.base import GROUPS
from epiflow.sweep.study import Study

# Less work than this is not worth a change of config.
_NOTICEABLE_SECONDS = 2


def advice(study: Study, seconds: float) -> str:
    """Empty if there is none. `seconds` is the work that remains."""
    runs = study.replicates
    if study.task.variance_reduction:
        if study.goal or (runs > GROUPS and runs.bit_count() == 1):
            return ""
        better = max(BLOCK, 1 << (runs.bit_length() - 1))
        return f"variance_reduction works best with a power of two; try `replicates: {better}`"
    config = study.config
    # A block is the least that can be run, and these measures gain little or nothing.
    can_save = (study.goal or runs > BLOCK) and not (
        config.spectrum or config.density or config.risk
    )
    is_open = study.can_reduce_variance and "variance_reduction" not in config.model_fields_set
    if not (is_open and can_save and seconds >= _NOTICEABLE_SECONDS):
        return ""
    gain = "reach this precision" if study.goal else "give means as good"
    return f"`variance_reduction: true` would probably {gain} with a quarter of the runs or fewer"
