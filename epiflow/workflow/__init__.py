"""The side of the Snakemake workflow that is plain Python. Nothing here imports Snakemake."""
