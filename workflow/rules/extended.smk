# Beyond the paper: the method `ml`, against the paper's method and, if it is installed, PySINDy.

from importlib.util import find_spec

EXTENDED_RUNS = extended_runs(CONFIG, with_sindy=find_spec("pysindy") is not None)
SWEPT = swept_run(CONFIG)

EXTENDED_FILES = [
    "results/tables/extended_metrics.csv",
    *expand("results/tables/{name}.md", name=["extended", "extended_targets", "verdicts"]),
    *expand("results/figures/error_against_noise.{format}", format=["pdf", "png"]),
    *(["results/figures/pp04_bifurcations.png"] if SWEPT else []),
]


rule identify:
    """A maximum-likelihood fit."""
    input:
        unpack(all_data_of),
    output:
        MODEL,
    log:
        log_for(MODEL),
    wildcard_constraints:
        variant=r"ml[-\w]*",
    priority: 1
    conda:
        ENVIRONMENT
    resources:
        mem_mb=1500,
        runtime=lambda wildcards, attempt: 5 * attempt,
    params:
        **job("identify", settings.identification),
    shell:
        RUN_SCRIPT


use rule identify as sindy with:
    wildcard_constraints:
        variant=r"sindy[-\w]*",
    localrule: True
    params:
        **job("sindy", settings.identification),


rule score:
    """One row of the extended tables."""
    input:
        model=MODEL,
        reference=REFERENCE,
    output:
        ERRORS,
    log:
        log_for(ERRORS),
    wildcard_constraints:
        variant=r"(ml|sindy)[-\w]*",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        **job("score", settings.scoring),
    shell:
        RUN_SCRIPT


rule coverage:
    """How often the 95% intervals of small fits hold the truth."""
    output:
        COVERAGE,
    log:
        log_for(COVERAGE),
    priority: 2
    conda:
        ENVIRONMENT
    resources:
        mem_mb=1000,
        runtime=lambda wildcards, attempt: 15 * attempt,
    params:
        **job("coverage", settings.coverage),
    shell:
        RUN_SCRIPT


use rule coverage as noisy_coverage with:
    output:
        NOISY_COVERAGE,
    log:
        log_for(NOISY_COVERAGE),
    params:
        **job("noisy_coverage", settings.noisy_coverage),


use rule coverage as trust with:
    output:
        TRUST,
    log:
        log_for(TRUST),
    params:
        **job("trust", settings.trust),


rule extended_tables:
    """Every run, the methods side by side, and `ml` against its targets."""
    input:
        runs=of_runs(ERRORS, EXTENDED_RUNS),
        coverage=of_study(COVERAGE) if "friction1" in CONFIG["systems"] else [],
        noisy=of_study(NOISY_COVERAGE, kind=["white", "process", "filtered"]),
        trust=of_study(TRUST, part=range(len(settings.trust_parts(CONFIG)))),
    output:
        report(
            "results/tables/extended_metrics.csv",
            **captioned("extended_metrics", "Beyond the paper", "metrics"),
        ),
        table_files("extended", "Beyond the paper"),
        table_files("extended_targets", "Beyond the paper"),
        table_files("verdicts", "Beyond the paper"),
    log:
        "results/logs/tables/extended.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        **job(
            "extended_tables",
            lambda config: settings.extended_tables(config, EXTENDED_RUNS)
            | {"published": PUBLISHED},
        ),
    shell:
        RUN_SCRIPT


rule error_against_noise:
    input:
        runs=of_runs(ERRORS, [run for run in EXTENDED_RUNS if run.system in CONFIG["systems"]]),
    output:
        report(
            "results/figures/error_against_noise.png",
            **captioned("error_against_noise", "Beyond the paper"),
        ),
        "results/figures/error_against_noise.pdf",
    log:
        "results/logs/figures/error_against_noise.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        **job("error_against_noise", lambda config: settings.table(config, "noise", RUNS)),
    shell:
        RUN_SCRIPT


if SWEPT:

    rule pp04_bifurcations:
        input:
            model=of_runs(MODEL, [SWEPT]),
        output:
            "results/tables/pp04_bifurcations.csv",
            report(
                "results/figures/pp04_bifurcations.png",
                **captioned("pp04_bifurcations", "Beyond the paper"),
            ),
            "results/figures/pp04_bifurcations.pdf",
        log:
            "results/logs/figures/pp04_bifurcations.log",
        localrule: True
        conda:
            ENVIRONMENT
        params:
            **job("pp04_bifurcations", lambda config: settings.bifurcations(config, SWEPT)),
        shell:
            RUN_SCRIPT
