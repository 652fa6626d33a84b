# Random systems with none to three nonsmooth parts, so that the search is judged on many draws.

DRAWS = "results/scoreboard/seed{seed}/parts{parts}/batch{batch}.h5"
SCOREBOARD_FILES = ["results/tables/scoreboard_metrics.csv", "results/tables/scoreboard.md"]


rule scoreboard_draws:
    output:
        DRAWS,
    log:
        log_for(DRAWS),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=1000,
        runtime=lambda wildcards, attempt: 20 * attempt,
    params:
        **job("scoreboard_draws", settings.scoreboard),
    shell:
        RUN_SCRIPT


rule scoreboard_tables:
    input:
        draws=expand(
            DRAWS,
            seed=CONFIG["seeds"],
            parts=sorted(CONFIG["scoreboard"]["parts"]),
            batch=range(len(settings.scoreboard_batches(CONFIG))),
        ),
    output:
        report(
            "results/tables/scoreboard_metrics.csv",
            **captioned("scoreboard_metrics", "Random systems", "scoreboard"),
        ),
        table_files("scoreboard", "Random systems"),
    log:
        "results/logs/tables/scoreboard.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        **job("scoreboard_tables", lambda config: {}),
    shell:
        RUN_SCRIPT
