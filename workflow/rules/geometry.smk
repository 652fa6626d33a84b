# Where the dynamics switch.


rule known_switch:
    """The true plane, for the runs that are given it."""
    output:
        KNOWN_SWITCH,
    log:
        log_for(KNOWN_SWITCH),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        **job("known_switch", settings.known_switch),
    shell:
        RUN_SCRIPT


rule recover_switch:
    """The plane that RANSAC finds in the warm-up set."""
    input:
        warmup=data_set("warmup"),
    output:
        FOUND_SWITCH,
    log:
        log_for(FOUND_SWITCH),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        **job("recover_switch", settings.geometry),
    shell:
        RUN_SCRIPT


rule jump_to_noise:
    """Many RANSAC seeds at one size of PP04's jump."""
    output:
        SWEEP,
    log:
        log_for(SWEEP),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=600,
        runtime=lambda wildcards, attempt: 2 * attempt,
    params:
        **job("jump_to_noise", settings.sweep),
    shell:
        RUN_SCRIPT


rule several_lines:
    """Sequential recovery of lines among outliers."""
    output:
        LINES,
    log:
        log_for(LINES),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        **job("several_lines", settings.several_lines),
    shell:
        RUN_SCRIPT
