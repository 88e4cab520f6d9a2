"""Lets Snakemake's Slurm plugin see that a job was cancelled."""

import sys
from typing import Any


def recognise_cancelled_jobs() -> None:
    """sacct says "CANCELLED by 1000". The plugin knows only "CANCELLED", so it waits for ever."""
    plugin: Any = sys.modules.get("snakemake_executor_plugin_slurm")
    query = getattr(plugin, "query_job_status", None)
    if query is None or query.__module__ == __name__:
        return

    async def bare_states(*arguments: Any, **options: Any) -> Any:
        answer = await query(*arguments, **options)
        for job, state in (answer[0] or {}).items():
            answer[0][job] = state.partition(" by ")[0]
        return answer

    plugin.query_job_status = bare_states
