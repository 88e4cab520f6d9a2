"""One study, from Python."""

from __future__ import annotations

import os
import tempfile
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

from epiflow.errors import EpiflowWarning, located

if TYPE_CHECKING:
    import xarray


def run(
    model: str | os.PathLike[str], *, store: str | os.PathLike[str] | None = None, **keys: Any
) -> xarray.Dataset:
    """Run one study in this process, and return the cube that the workflow would write.

    Args:
        model: The name of a built-in model, or the path of a model file.
        store: A folder of shards, such as "results/store". Only what it lacks is computed, and
            that is added to it. By default nothing is kept.
        **keys: The other keys of a study: `grid`, `parameters`, `replicates`, `time` and so on.

    Raises:
        EpiflowError: If the study or the model is not valid. Nothing has been computed.

    Warns:
        EpiflowWarning: For each of the cube's warnings, such as a step that is too coarse.
    """
    # Imported here, so that `import epiflow` stays instant.
    import xarray

    from epiflow.collect.build_cube import build_cube
    from epiflow.store.folder import Store
    from epiflow.sweep.config import StudyConfig
    from epiflow.workflow.config import study_of, with_its_files

    with located(source="epiflow.run"):
        keys = {
            k: os.fspath(x) if isinstance(x, os.PathLike) else x
            for k, x in {"model": model, **keys}.items()
        }
        config = StudyConfig.check(keys)
        definition, config = with_its_files(config, [Path()], fits={})
        study = study_of(config, definition, [Path()])
    with tempfile.TemporaryDirectory(prefix="epiflow-") as scratch:
        path = Path(scratch, "cube.nc")
        for message in build_cube(study, Store(Path(scratch if store is None else store)), path):
            warnings.warn(message, EpiflowWarning, stacklevel=2)
        cube = xarray.load_dataset(path, decode_times=False, decode_timedelta=False)
    if "date" in cube.coords and study.time.origin:
        dates = study.model.scope.calendar.dates(cube["time"].to_numpy())
        cube.coords["date"] = "time", dates.astype("M8[us]"), {"long_name": "Date"}
    return cube
