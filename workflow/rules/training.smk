# Fitting the networks. The longest jobs have the highest priority.


rule train_disc:
    """The discontinuous model, on a known or a recovered plane."""
    input:
        data=data_set("main"),
        switch=switch_of,
    output:
        MODEL,
    log:
        log_for(MODEL),
    wildcard_constraints:
        variant=r"disc[-\w]*",
    priority: 1
    conda:
        ENVIRONMENT
    resources:
        mem_mb=TRAINING_MB,
        runtime=training_minutes,
    params:
        **job("train", settings.training),
    shell:
        RUN_SCRIPT


rule train_node:
    """The smooth baseline."""
    input:
        data=data_set("main"),
    output:
        MODEL,
    log:
        log_for(MODEL),
    wildcard_constraints:
        variant=r"node[-\w]*",
    priority: node_priority
    conda:
        ENVIRONMENT
    threads: node_threads
    resources:
        mem_mb=TRAINING_MB,
        runtime=training_minutes,
    params:
        **job("train", settings.training),
    shell:
        RUN_SCRIPT


rule regress:
    """One of the two networks that are fitted to field values."""
    input:
        data=FIELD_VALUES,
    output:
        REGRESSED,
    log:
        log_for(REGRESSED),
    priority: 1
    conda:
        ENVIRONMENT
    resources:
        mem_mb=TRAINING_MB,
        runtime=training_minutes,
    params:
        **job("regress", settings.regression),
    shell:
        RUN_SCRIPT
