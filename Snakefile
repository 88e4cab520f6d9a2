# config -> plan -> shards -> store -> cubes and tables -> figures
#
# Run `snakemake --cores N`. The studies are in config/config.yaml, unless --configfile replaces it.

from snakemake.utils import min_version

min_version("9.27")


report: "workflow/report/overview.rst"


include: "workflow/rules/plan.smk"
include: "workflow/rules/safeguards.smk"
include: "workflow/rules/fit.smk"
include: "workflow/rules/simulate.smk"
include: "workflow/rules/collect.smk"
include: "workflow/rules/draw.smk"
include: "workflow/rules/scorecard.smk"


rule all:
    default_target: True
    input:
        everything,
        [
            report(str(file), "workflow/report/config.rst", "About this run")
            for file in workflow.overwrite_configfiles or [DEFAULT_CONFIG]
        ],


onstart:
    start_run()


onsuccess:
    project().remove_requests()
    report_warnings()


onerror:
    report_warnings()
