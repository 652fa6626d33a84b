# Tables. Each reads the runs that it shows, and no others.

PAPER_TABLES = table_runs(RUNS)

REGRESSION_STUDY = of_study(DIAGNOSTICS, model=["disc", "jump"])
SWEEP_STUDY = of_study(SWEEP, value=map(spell, sorted(CONFIG["jump_to_noise"]["gamma"])))
GEOMETRY_STUDIES = {"lines": of_study(LINES)}
if has_disc("pp04"):
    GEOMETRY_STUDIES["recovery"] = of_study(FOUND_SWITCH, system="pp04", noise=[0, 0.01, 0.05])
    GEOMETRY_STUDIES["switch"] = of_study(KNOWN_SWITCH, system="pp04")

FRICTION, BOTH = ["friction1", "friction2"], [False, True]
LONG_RUNS = {
    "pp04_clean": long_runs("pp04_traces", ["pp04"], 0, BOTH),
    "pp04_noisy": long_runs("pp04_traces", ["pp04"], 0.01, BOTH),
    "friction_recovered": long_runs("friction", FRICTION, 0.01, [False]),
    "friction_known": long_runs("friction", FRICTION, 0.01, [True]),
}

TABLE_FILES = ["results/tables/metrics.csv"] + expand(
    "results/tables/{table}.{format}",
    table=[*PAPER_TABLES, "comparison", "agreement", "claims"],
    format=["csv", "md", "tex"],
)


rule metrics:
    """One row for each run."""
    input:
        runs=of_runs(ERRORS, RUNS),
    output:
        report("results/tables/metrics.csv", **captioned("metrics", "Tables")),
    log:
        "results/logs/tables/metrics.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        **job("metrics", lambda config: {}),
    shell:
        RUN_SCRIPT


rule table:
    """One of the paper's tables."""
    input:
        runs=lambda wildcards: of_runs(ERRORS, PAPER_TABLES[wildcards.table]),
    output:
        table_files("{table}", "Tables", caption="table"),
    log:
        "results/logs/tables/{table}.log",
    wildcard_constraints:
        table="|".join(PAPER_TABLES) or "none",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        **job("table", lambda config, table: settings.table(config, table, PAPER_TABLES[table])),
    shell:
        RUN_SCRIPT


rule comparison:
    """Each published number beside ours."""
    input:
        **GEOMETRY_STUDIES,
        runs=of_runs(ERRORS, RUNS),
    output:
        table_files("comparison", "Comparison with the paper"),
        table_files("agreement", "Comparison with the paper"),
    log:
        "results/logs/tables/comparison.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        **job("comparison", lambda config: {"published": PUBLISHED, "quoted": QUOTED}),
    shell:
        RUN_SCRIPT


rule claims:
    """What the paper says in words, checked."""
    input:
        **GEOMETRY_STUDIES,
        **LONG_RUNS,
        runs=of_runs(ERRORS, RUNS),
        regression=REGRESSION_STUDY,
        sweep=SWEEP_STUDY if has_disc("pp04") else [],
    output:
        table_files("claims", "Comparison with the paper"),
    log:
        "results/logs/tables/claims.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        **job("claims", settings.claims),
    shell:
        RUN_SCRIPT
