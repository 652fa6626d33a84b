# The 26 hybrid automata of the Dainarx benchmark, from noisy traces and from the published ones.

with plain_errors():
    SUITE = load_suite(ROOT, CONFIG)
HYBRID_RUN = "results/hybrid/{system}/seed{seed}/{protocol}.h5"
HYBRID_FILES = [
    "results/tables/hybrid_metrics.csv",
    "results/tables/hybrid.md",
    "results/figures/hybrid_errors.png",
]


rule hybrid_run:
    output:
        HYBRID_RUN,
    log:
        log_for(HYBRID_RUN),
    wildcard_constraints:
        protocol="noisy|published",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=1500,
        runtime=lambda wildcards, attempt: 15 * attempt,
    params:
        **job("hybrid_run", lambda config, **names: settings.hybrid_run(config, SUITE, **names)),
    shell:
        RUN_SCRIPT


rule hybrid_results:
    input:
        runs=[HYBRID_RUN.format(**names) for names in settings.hybrid_runs(CONFIG, SUITE)],
    output:
        report(
            "results/tables/hybrid_metrics.csv",
            **captioned("hybrid_metrics", "Hybrid systems", "hybrid"),
        ),
        table_files("hybrid", "Hybrid systems"),
        report(
            "results/figures/hybrid_errors.png",
            **captioned("hybrid_errors", "Hybrid systems", "hybrid"),
        ),
        "results/figures/hybrid_errors.pdf",
    log:
        "results/logs/tables/hybrid.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        **job("hybrid_results", lambda config: {"suite": SUITE}),
    shell:
        RUN_SCRIPT
