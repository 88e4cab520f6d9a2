"""The side of the Snakemake workflow that is plain Python. Nothing here imports Snakemake."""

import os

# Cubes never change in place, so HDF5's locks add nothing, and they fail on some file systems.
os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")
