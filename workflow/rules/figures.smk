# The paper's figures. One that is about a system is left out when that system is.

SHOWN = CONFIG["figures"]
SWITCHES = {False: "recovered switch", True: "known switch"}
LINES_STUDY = {"lines": of_study(LINES)}

FIGURES = {
    "partition": figure("lines.partition", "Geometry", LINES_STUDY),
    "three_line_data": figure("lines.cloud", "Geometry", LINES_STUDY),
    "three_line_support": figure("lines.support", "Geometry", LINES_STUDY),
    "three_line_passes": figure("lines.passes", "Geometry", LINES_STUDY),
    "switching_behaviours": figure(
        "toy.switching_behaviours", "Geometry", {}, solver=CONFIG["solver"]
    ),
    "regression_reconstruction": figure(
        "regression.reconstruction", "Regression", {"diagnostics": REGRESSION_STUDY}
    ),
    "regression_jump_support": figure(
        "regression.jump_support", "Regression", {"diagnostics": REGRESSION_STUDY}
    ),
}

if has_disc("pp04"):
    levels = sorted(SHOWN["recovery_noise"])
    recoveries = of_study(FOUND_SWITCH, system="pp04", noise=map(spell, levels))
    FIGURES["pp04_tls_vs_ransac"] = figure(
        "recovery.tls_vs_ransac",
        "Geometry",
        {"recoveries": recoveries, "switch": of_study(KNOWN_SWITCH, system="pp04")},
        noise=levels,
    )
    FIGURES["pp04_jump_to_noise"] = figure(
        "recovery.jump_to_noise", "Geometry", {"sweep": SWEEP_STUDY}, criteria=CONFIG["criteria"]
    )
    FIGURES["pp04_orbits"] = figure(
        "rollouts.orbits",
        "Rollouts",
        scenes("pp04_orbits", [("pp04", SHOWN["pp04_noise"][0], True, True)]),
    )
    runs = [("pp04", noise, known, True) for noise in SHOWN["pp04_noise"] for known in SWITCHES]
    pp04 = CONFIG["systems"]["pp04"]["parameters"]
    FIGURES["pp04_rollouts"] = figure(
        "rollouts.time_series",
        "Rollouts",
        scenes("pp04_traces", runs),
        titles=[f"σ = {noise:g}, {SWITCHES[known]}" for _, noise, known, _ in runs],
        select_until=SHOWN["select_until"],
        switch={
            "label": "$aV - bA + d$",
            "normal": [pp04["a"], -pp04["b"], 0],
            "offset": pp04["d"],
        },
    )

if cases := [case for case in (1, 2) if has_disc(f"friction{case}")]:
    noise = SHOWN["friction_noise"]
    FIGURES["friction_rollouts"] = figure(
        "rollouts.time_series",
        "Rollouts",
        scenes(
            "friction", [(f"friction{n}", noise, known, True) for n in cases for known in SWITCHES]
        ),
        titles=[f"Case {n}, {switch}" for n in cases for switch in SWITCHES.values()],
    )
    if "unknown_frequency" in CONFIG["systems"].get("friction2", {}).get("disc", {}):
        FIGURES["friction_unknown_frequency"] = figure(
            "rollouts.time_series",
            "Rollouts",
            scenes("friction", [("friction2", noise, True, known) for known in (True, False)]),
            titles=["Known forcing frequency", "Unknown forcing frequency"],
        )

FIGURE_FILES = expand("results/figures/{name}.{format}", name=FIGURES, format=["pdf", "png"])


for name, spec in FIGURES.items():

    rule:
        name:
            f"figure_{name}"
        input:
            **spec["inputs"],
        output:
            report(f"results/figures/{name}.png", **captioned(name, spec["category"])),
            f"results/figures/{name}.pdf",
        log:
            f"results/logs/figures/{name}.log",
        localrule: True
        conda:
            ENVIRONMENT
        params:
            **job("figure", spec["settings"]),
        shell:
            RUN_SCRIPT
