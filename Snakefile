# reachmark: `snakemake --cores 2` runs the default study, `--configfile STUDY.yaml` another.


include: "workflow/rules/common.smk"
include: "workflow/rules/simulate.smk"
include: "workflow/rules/prepare.smk"
include: "workflow/rules/stan.smk"
include: "workflow/rules/fit.smk"
include: "workflow/rules/compare.smk"
include: "workflow/rules/decode.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/diagnose.smk"
include: "workflow/rules/manage.smk"
include: "workflow/rules/reproduce.smk"
include: "workflow/rules/report.smk"
include: "workflow/rules/running.smk"


rule figures:
    input:
        FIGURES,


rule all:
    default_target: True
    input:
        TARGETS,
        FIGURES,
        REPORT,
