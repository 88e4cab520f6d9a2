"""Reading config files, with overrides from the command line on top."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from epiflow.errors import located
from epiflow.model.catalogue import load_model
from epiflow.model.definition import Model
from epiflow.model.yaml_file import parse_yaml, read_text, scalar
from epiflow.sweep.config import Config
from epiflow.sweep.study import Study

DEFAULT_CONFIG = Path("config/config.yaml")


@dataclass(frozen=True)
class Sweep:
    source: str
    config: Config
    studies: dict[str, Study]


def load_sweep(paths: Sequence[Path], overrides: Mapping[str, Any] | None = None) -> Sweep:
    """Later files override earlier ones. The default config is read only if there is no other."""
    paths = [_shortened(path) for path in paths] or [DEFAULT_CONFIG]
    data: Any = {}
    for path in paths:
        with located(source=str(path)):
            data = merged(data, parse_yaml(read_text(path)) or {})
    source = " with ".join([*map(str, paths), *(["--config"] if overrides else [])])
    folders = [Path(), *(path.parent for path in paths)]
    models: dict[str, Model] = {}
    studies = {}
    with located(source=source):
        config = Config.check(merged(data, _typed(overrides)) if overrides else data)
        for name, study in config.studies.items():
            with located("studies", name):
                if study.model not in models:
                    with located("model"):
                        models[study.model] = load_model(study.model, folders)
                studies[name] = Study(study, models[study.model])
    return Sweep(source, config, studies)


def _shortened(path: Path) -> Path:
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


def merged(base: Any, override: Any) -> Any:
    if not (isinstance(base, Mapping) and isinstance(override, Mapping)):
        return override
    return {**base, **{key: merged(base.get(key), value) for key, value in override.items()}}


def _typed(value: Any) -> Any:
    """Snakemake passes everything nested in `--config` as text."""
    if isinstance(value, Mapping):
        return {str(key): _typed(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_typed(item) for item in value]
    return scalar(value) if isinstance(value, str) else value
