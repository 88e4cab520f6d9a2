import sys

import numpy as np

job = snakemake  # noqa: F821
sys.path.insert(0, job.params.benchmarks)

from peer_numpy import removals  # noqa: E402

runs = removals(np.array([float(job.wildcards.A)]), np.array([4.0]), "RK4", 1, 256)
np.savetxt(job.output[0], [[runs.mean(), runs.std()]])
