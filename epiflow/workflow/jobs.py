"""What copied rules run: `python -m epiflow.workflow.jobs STAGE LOG PATH...`. See `project.py`."""

import os
import sys
from pathlib import Path

from epiflow.files import read_json
from epiflow.workflow import stages

RUN = "EPIFLOW_RUN"


def main(stage: str, log: str, *paths: str) -> None:
    request = Path(paths[0])
    # These rules write their requests in a hook, and name those of studies by the study alone.
    if stage in ("collect", "draw", "simulate", "estimate") and (
        not request.exists()
        or (request.suffix == ".json" and read_json(request).get(RUN) != os.environ.get(RUN))
    ):
        sys.exit("Error: these old rules need their own `onstart` hook; run `epiflow upgrade`")
    stages.run(getattr(stages, stage), log, *paths)


if __name__ == "__main__":
    main(*sys.argv[1:])
