# The receiver array: how well it hears, and how well other designs would.

if study.array:
    COVERAGE = tables_and_figures(
        "array",
        [
            "days_detected",
            "detection_duration",
            "marginal_means",
            "contrasts",
            "movers",
            "receivers",
            "releases",
        ],
        ["receivers", "releases"],
    )
    HEARING = tables_and_figures(
        "array/{fit}",
        ["movement", "movement_matrix", "detection_by_time", "detection_curve", "receivers_needed"],
        ["effort", "receivers_needed"],
        "-{fit}",
    )
    ask_for(COVERAGE)
    ask_for(HEARING, asked_of(study.array))

    rule review_array:
        input:
            histories=HISTORIES,
            detections=CLEANED["detections"],
        output:
            **COVERAGE,
        log:
            f"{OUT}/logs/review_array.log",
        threads: 1
        resources:
            mem_mb=growing(1000, 1),
            runtime=growing(10, 0.01),
        params:
            by=lambda wildcards: study.array.by,
            zone=study.time.zone,
            drops_early=bool(study.cleaning.heard_only_early),
            study_file=lambda wildcards: str(locations.study_file),
            look=look,
        script:
            "../scripts/review_array.py"

    rule review_detection:
        input:
            histories=HISTORIES,
            summary=FIT_FILES["summary"],
        output:
            **HEARING,
        log:
            f"{OUT}/logs/review_detection/{{fit}}.log",
        threads: 1
        resources:
            mem_mb=growing(1500, 200),
            runtime=growing(10),
        params:
            plan=plan_or_member,
            target=study.array.target_detection,
            step=STEP,
            look=look,
        script:
            "../scripts/review_detection.py"


if study.array_design:
    DESIGN = study.array_design
    DESIGNS = tables_and_figures("array_design", ["scatter", "narrowing"], ["array_design"])
    ask_for(DESIGNS)

    rule simulate_designs:
        input:
            histories=HISTORIES,
            summary=summaries([DESIGN.fit])[0],
        output:
            part=made("array_design/replicates/part-{part}.npz"),
        log:
            f"{OUT}/logs/simulate_designs/part-{{part}}.log",
        wildcard_constraints:
            part=r"\d+",
        threads: 1
        resources:
            mem_mb=growing(1500, 2000),
            runtime=growing(10 + DESIGN.replicates * (len(DESIGN.options) + 1) / (30 * DESIGN.jobs), 100),
        params:
            plan=lambda wildcards: PLANS[DESIGN.fit].model_dump_json(),
            design=lambda wildcards: DESIGN.model_dump_json(),
            study_file=lambda wildcards: str(locations.study_file),
        script:
            "../scripts/simulate_designs.py"

    rule compare_designs:
        input:
            histories=HISTORIES,
            summary=summaries([DESIGN.fit])[0],
            parts=[f"{OUT}/array_design/replicates/part-{k}.npz" for k in range(DESIGN.jobs)],
        output:
            **DESIGNS,
        log:
            f"{OUT}/logs/compare_designs.log",
        threads: 1
        resources:
            mem_mb=growing(1500, 200),
            runtime=growing(10),
        params:
            plan=lambda wildcards: PLANS[DESIGN.fit].model_dump_json(),
            design=lambda wildcards: DESIGN.model_dump_json(),
            questions=questions("scenarios", "trial_deterrent"),
            study_file=lambda wildcards: str(locations.study_file),
            look=look,
        script:
            "../scripts/compare_designs.py"
