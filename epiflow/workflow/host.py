"""All that epiflow uses of Snakemake's `workflow` object, which has no documented interface.

Whatever is changed there is changed for epiflow's own files alone.
"""

import operator
from collections.abc import Callable
from pathlib import Path
from typing import Any

from epiflow.errors import EpiflowError


class Host:
    def __init__(self, workflow: Any) -> None:
        self._workflow = workflow
        self.is_main_process: bool = self._get("is_main_process")
        # These hold only while the rules are being read.
        # A path that it has prefixed is marked, so that no rule prefixes it again.
        self.prefixed: Callable[[str], str] = self._get("modifier.modify_path")
        self._rename = self._get("modifier.modify_rulename")
        self.is_module = not self._get("modifier.is_main_snakefile")()

    def place(self, path: str) -> Path:
        return Path(self.prefixed(path))

    @property
    def given_files(self) -> list[Path]:
        """By --configfile."""
        return list(map(Path, self._get("overwrite_configfiles") or ()))

    @property
    def all_files(self) -> list[Path]:
        """By the `configfile` directive too."""
        return list(map(Path, self._get("configfiles")))

    @property
    def overrides(self) -> dict[str, Any]:
        return self._get("config_settings.config")

    @property
    def runs_jobs(self) -> bool:
        """False for a dry run, a report, a summary and the like."""
        has_executor = self._get("executor_plugin") is not None
        return has_executor and not self._get("dryrun") and not self._get("touch")

    @property
    def on_cluster(self) -> bool:
        return self._get("non_local_exec")

    @property
    def cores(self) -> int:
        return self._get("resource_settings.nodes") or self._get("resource_settings.cores") or 1

    @property
    def wants_details(self) -> bool:
        options = ("dryrun", "verbose", "printshellcmds", "debug_dag")
        return any(self._get(f"output_settings.{option}") for option in options)

    @property
    def quiet_about(self) -> set[str]:
        return {topic.name.lower() for topic in self._get("output_settings.quiet") or ()}

    def is_forced(self, rule: str) -> bool:
        by_name = self._rename(rule) in self._get("dag_settings.forcerun")
        return by_name or self._get("dag_settings.forceall")

    def force(self, path: str) -> None:
        self._get("dag.forcefiles").add(str(self.place(path)))

    def drop_stale_lock(self) -> None:
        self._get("persistence.cleanup_locks")()
        # That removes the folder too, which Snakemake is about to use.
        Path(self._get("persistence.path"), "locks").mkdir(exist_ok=True)

    def trust(self, is_ours: Callable[[Path], bool]) -> None:
        """Our files appear by atomic rename, so a crash never leaves one incomplete. Snakemake's
        backups of them would double the disk, and are not put back atomically."""
        persistence = self._get("persistence")
        backup, restore, incomplete = (
            self._get(f"persistence.{name}")
            for name in ("backup_output", "restore_output", "incomplete")
        )

        async def others_incomplete(job: Any) -> list[Any]:
            return [path for path in await incomplete(job) if path and not is_ours(Path(path))]

        persistence.backup_output = lambda path: None if is_ours(path) else backup(path)
        persistence.restore_output = lambda path: is_ours(path) or restore(path)
        persistence.incomplete = others_incomplete

    def _get(self, attribute: str) -> Any:
        try:
            return operator.attrgetter(attribute)(self._workflow)
        except AttributeError:
            raise EpiflowError(
                f"this version of Snakemake has no `workflow.{attribute}`, which epiflow needs; "
                "upgrade epiflow, or go back with: pip install 'snakemake==9.27.*'"
            ) from None
