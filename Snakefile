# Run `snakemake --cores N`. The studies are in config/config.yaml, unless --configfile replaces it.
# The rules come from the installed package. Add your own below, and their files to `all`.

import epiflow


include: epiflow.SNAKEFILE


rule all:
    default_target: True
    input:
        epiflow_results,
