# The user's own measurements, as listed under `datasets` in the config.

FIT_MODEL = "results/datasets/{dataset}/{method}/model.h5"
FIT_SUMMARY = "results/datasets/{dataset}/{method}/summary.json"
FIT_REPORT = "results/datasets/{dataset}/{method}/report.html"

FITS = [
    {"dataset": name, "method": method}
    for name, entry in sorted(CONFIG.get("datasets", {}).items())
    for method in sorted(entry.get("methods", ["ml", "disc"]), reverse=True)
]

DATASET_FILES = ["results/tables/datasets.csv", *(FIT_REPORT.format(**fit) for fit in FITS)]


rule fit_dataset:
    """What `pwcore fit` does, but for the report."""
    input:
        files=data_files,
    output:
        FIT_MODEL,
        FIT_SUMMARY,
    log:
        log_for(FIT_MODEL),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=lambda wildcards, attempt: 2000 * attempt**2,
        runtime=lambda wildcards, attempt: 15 * attempt**2,
    params:
        **job("fit_dataset", settings.fit),
    shell:
        RUN_SCRIPT


rule dataset_report:
    """Apart from the fit, so that a change of style refits nothing."""
    input:
        files=data_files,
        model=FIT_MODEL,
        summary=FIT_SUMMARY,
    output:
        report(FIT_REPORT, **captioned("{dataset}, {method}", "Measurements", "dataset_report")),
    log:
        log_for(FIT_REPORT),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        **job("dataset_report", settings.fit),
    shell:
        RUN_SCRIPT


rule dataset_table:
    """The methods side by side."""
    input:
        summaries=[FIT_SUMMARY.format(**fit) for fit in FITS],
    output:
        table_files("datasets", "Measurements"),
    log:
        "results/logs/tables/datasets.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        **job("dataset_table", lambda config: {"fits": FITS}),
    shell:
        RUN_SCRIPT
