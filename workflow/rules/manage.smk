# Managers' questions, and how the answers depend on the time step and the reduction rule.

from types import SimpleNamespace

from reachmark.analyses.management.keys import Management, step_name

STEP = step_name(study)
MANAGEMENT = study.management or Management()

asked_of = lambda section: COMPARED if section.fits is None else section.fits
# The members of a set differ only in their formulas, so any one describes the states of their average.
plan_or_member = lambda wildcards: PLANS[MODEL_SETS.get(wildcards.fit, [wildcards.fit])[0]].model_dump_json()
questions = lambda *unused: lambda wildcards: MANAGEMENT.model_dump_json(exclude={"fits", *unused})


if study.management:
    ADVICE = tables_and_figures("management/{fit}", MANAGEMENT.tables(), MANAGEMENT.figures(), "-{fit}")
    ask_for(ADVICE, asked_of(MANAGEMENT))

    rule advise_managers:
        input:
            histories=HISTORIES,
            summary=FIT_FILES["summary"],
        output:
            **ADVICE,
        log:
            f"{OUT}/logs/advise_managers/{{fit}}.log",
        threads: 1
        resources:
            mem_mb=growing(1500, 200),
            runtime=growing(10),
        params:
            plan=plan_or_member,
            questions=questions(),
            dams=lambda wildcards: study.river.dams,
            step=STEP,
            look=look,
        script:
            "../scripts/advise_managers.py"


if study.sensitivity:
    SENSITIVITY = tables_and_figures("sensitivity", ["conclusions"], ["sensitivity"])
    ask_for(SENSITIVITY)
    VARIANTS = [(step, by) for step in study.sensitivity.steps for by in study.sensitivity.reductions]
    VARIANTS += [(STEP, study.reduction)]
    VARIED = PLANS[study.sensitivity.fit]

    rule refit_variant:
        input:
            **CLEANED,
            engine=lambda wildcards: engine_inputs(SimpleNamespace(fit=VARIED.name)),
            c_hat=c_hat_of(VARIED.name),
        output:
            table=made("sensitivity/variants/{step}-{reduction}.csv"),
        log:
            f"{OUT}/logs/refit_variant/{{step}}-{{reduction}}.log",
        wildcard_constraints:
            step=one_of({step for step, _ in VARIANTS}),
            reduction=one_of(["last", "majority"]),
        threads: getattr(VARIED.fit, "chains", 1)
        resources:
            mem_mb=growing(2500, 20),
            runtime=growing(60, 1),
        params:
            study=lambda wildcards: study.history_keys(),
            plan=lambda wildcards: VARIED.model_dump_json(),
            questions=questions("scenarios"),
            dams=lambda wildcards: study.river.dams,
        script:
            "../scripts/refit_variant.py"

    rule compare_variants:
        input:
            [f"{OUT}/sensitivity/variants/{step}-{by}.csv" for step, by in dict.fromkeys(VARIANTS)],
        output:
            **SENSITIVITY,
        log:
            f"{OUT}/logs/compare_variants.log",
        threads: 1
        resources:
            mem_mb=growing(1000),
            runtime=growing(5),
        params:
            fit=VARIED.name,
            step=STEP,
            simulated=study.is_simulated,
            look=look,
        script:
            "../scripts/compare_variants.py"


include: "array.smk"
