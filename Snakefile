# Every table and figure of Murari et al., Learning piecewise-smooth dynamical systems.


report: "workflow/report/workflow.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/data.smk"
include: "workflow/rules/geometry.smk"
include: "workflow/rules/training.smk"
include: "workflow/rules/rollout.smk"
include: "workflow/rules/tables.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/extended.smk"
include: "workflow/rules/hybrid.smk"
include: "workflow/rules/scoreboard.smk"
include: "workflow/rules/datasets.smk"
include: "workflow/rules/validity.smk"
include: "workflow/rules/session.smk"


# The first rule is the default. `default_target` would override that of an importing workflow.
rule all:
    input:
        TABLE_FILES,
        FIGURE_FILES,


rule tables:
    input:
        TABLE_FILES,


rule figures:
    input:
        FIGURE_FILES,


rule extended:
    input:
        EXTENDED_FILES,


rule hybrid:
    input:
        HYBRID_FILES,


rule scoreboard:
    input:
        SCOREBOARD_FILES,


rule datasets:
    input:
        DATASET_FILES,
