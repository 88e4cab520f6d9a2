# Snakemake applies this profile by itself. The workflow does not depend on it.

# A job that fails leaves the other studies to finish.
keep-going: true
quiet: [host, reason]
