# Running the trained models.


rule evaluate:
    """One row of the tables."""
    input:
        model=MODEL,
        reference=REFERENCE,
    output:
        ERRORS,
    log:
        log_for(ERRORS),
    wildcard_constraints:
        variant=r"(disc|node)[-\w]*",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        **job("evaluate", settings.evaluation),
    shell:
        RUN_SCRIPT


rule scene:
    """Long rollouts beside the true ones, for a figure."""
    input:
        model=MODEL,
    output:
        SCENE,
    log:
        log_for(SCENE),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        **job("scene", settings.scene),
    shell:
        RUN_SCRIPT


rule diagnose_regression:
    """Errors, orbits and persistent jumps of a regressed network."""
    input:
        model=REGRESSED,
    output:
        DIAGNOSTICS,
    log:
        log_for(DIAGNOSTICS),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        **job("diagnose_regression", settings.regression_diagnostics),
    shell:
        RUN_SCRIPT
