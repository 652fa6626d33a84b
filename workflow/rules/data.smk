# Synthetic data. Runs that the paper pairs read the same files.


rule trajectories:
    """The main or the warm-up set."""
    output:
        DATA,
    log:
        log_for(DATA),
    priority: 3
    localrule: True
    conda:
        ENVIRONMENT
    params:
        **job("trajectories", settings.trajectories),
    shell:
        RUN_SCRIPT


rule reference:
    """Clean trajectories and field values, to score every model of a system."""
    output:
        REFERENCE,
    log:
        log_for(REFERENCE),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        **job("reference", settings.reference),
    shell:
        RUN_SCRIPT


rule field_values:
    """Noisy samples of the oscillator's field, for regression."""
    output:
        FIELD_VALUES,
    log:
        log_for(FIELD_VALUES),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        **job("field_values", settings.regression_data),
    shell:
        RUN_SCRIPT
