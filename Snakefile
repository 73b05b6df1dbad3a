"""reachmark: `snakemake --cores 2` runs the default study, `--configfile STUDY.yaml` another."""


include: "workflow/rules/common.smk"
include: "workflow/rules/prepare.smk"


rule figures:
    input:
        FIGURES,


rule all:
    default_target: True
    input:
        TARGETS,
        FIGURES,
