# Snakemake applies this profile by itself.

# Results are named and checked by their content, so Snakemake's other triggers add only needless work.
rerun-triggers: [mtime]
# Outputs appear by atomic rename, so after a crash it is always safe to go on.
rerun-incomplete: true
keep-incomplete: true
# The workflow takes a lock of its own, which a crash does not leave behind.
nolock: true
# A job that fails leaves the other studies to finish.
keep-going: true
quiet: [host, reason]
