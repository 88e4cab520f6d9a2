"""Where things are in a project's folder."""

from epiflow.workflow.config import STORED_FIT as STORED_FIT

STORE = "results/store"
SHARD = STORE + "/{task}/{shard}.npz"
SHARD_LOG = "results/logs/simulate/{task}/{shard}.log"
CUBE = "results/cubes/{study}.nc"
TABLE = "results/tables/{study}.csv"
PAGE = "results/tables/{study}.html"
FIGURES = "results/figures/{study}"
FIT = "results/fits/{fit}.nc"
SCORECARD = "results/claims.md"
SCORECARD_PAGE = "results/claims.html"
# What jobs read in place of the config, which may have been edited by the time they start.
SHARD_REQUEST = "results/.requests/{shard}.npz"
STUDY_REQUEST = "results/.requests/{study}.json"
FIT_REQUEST = "results/.requests/{digest}.fit"
