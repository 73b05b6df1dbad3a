# Figures, drawn from stored results.

HAS_MOVEMENT = study.states is None or len(study.states) > 1
COMPARISON_FIGURES = figures(
    "survival", "detection", *["river", "arcs", "stable_distribution"] * HAS_MOVEMENT
)
RATE_FITS = study.fits_that_can("rates")
if RATE_FITS:
    ask_for(COMPARISON_FIGURES)
if HAS_MOVEMENT:
    ask_for(figures("movement", suffix="-{fit}"), RATE_FITS + study.fits_that_can("moves"))
    ask_for(figures("chains", suffix="-{fit}"), [name for name in MCMC_FITS if MODELS[name].can("rates")])

TOTALS_FITS = study.fits_that_can("totals")
OTHER_FIGURES = {
    f"estimates-{n}": made("figures/estimates-{fit}", fit=n) for n in COMPARED if n not in RATE_FITS
}
OTHER_FIGURES |= figures("totals") if TOTALS_FITS else {}
ask_for(OTHER_FIGURES)


rule draw_comparison:
    input:
        histories=HISTORIES,
        comparison=COMPARISON_FILES["comparison"],
        stable=COMPARISON_FILES["stable"],
        fits=summaries(COMPARED),
    output:
        **COMPARISON_FIGURES,
    log:
        f"{OUT}/logs/draw_comparison.log",
    threads: 1
    resources:
        mem_mb=growing(1000 + 300 * len(COMPARED), 200),
        runtime=growing(10),
    params:
        river=lambda wildcards: study.river.model_dump_json(),
        is_river=study.states_are_ordered,
        credits=lambda wildcards: [f"{name}: {m.credit}" for name, m in study.published.items() if m.credit],
        look=look,
    script:
        "../scripts/draw_comparison.py"


rule draw_movement:
    input:
        summary=FIT_FILES["summary"],
    output:
        movement=made("figures/movement-{fit}"),
    log:
        f"{OUT}/logs/draw_movement/{{fit}}.log",
    wildcard_constraints:
        fit=one_of([*MLE_FITS, *MODEL_SETS]),
    threads: 1
    resources:
        mem_mb=growing(1000),
        runtime=growing(5),
    params:
        look=look,
    script:
        "../scripts/draw_movement.py"


use rule draw_movement as draw_movement_by_chain with:
    output:
        movement=made("figures/movement-{fit}"),
        chains=made("figures/chains-{fit}"),
    wildcard_constraints:
        fit=one_of(MCMC_FITS),


rule draw_totals:
    input:
        fits=summaries(name for name in MODELS if not MODELS[name].can("rates")),
    output:
        **OTHER_FIGURES,
    log:
        f"{OUT}/logs/draw_totals.log",
    threads: 1
    resources:
        mem_mb=growing(1500),
        runtime=growing(10),
    params:
        totals_of=TOTALS_FITS,
        look=look,
    script:
        "../scripts/draw_totals.py"


for family in FAMILIES:
    if own_figures := [output.name for output in FAMILIES[family].outputs if output.is_figure]:
        ask_for(figures(*own_figures, suffix="-{fit}"), of_family(family, PLANS))

        rule:
            name:
                f"draw_{family}"
            input:
                data=PREPARED,
                summary=FIT_FILES["summary"],
                truth=PRESENCE_TRUTH,
            output:
                **figures(*own_figures, suffix="-{fit}"),
            log:
                f"{OUT}/logs/draw_{family}/{{fit}}.log",
            wildcard_constraints:
                fit=one_of(of_family(family, PLANS)),
            threads: 1
            resources:
                mem_mb=growing(2000),
                runtime=growing(5),
            params:
                plan=plan_of,
                look=look,
            script:
                "../scripts/draw_family.py"


if study.data.surveys:
    ask_for(figures("surveys"))

    rule draw_surveys:
        input:
            surveys=PREPARED,
        output:
            figure=made("figures/surveys"),
        log:
            f"{OUT}/logs/draw_surveys.log",
        threads: 1
        resources:
            mem_mb=growing(1000, 300),
            runtime=growing(5),
        params:
            look=look,
        script:
            "../scripts/draw_surveys.py"


if study.route:
    ask_for(figures("progress", "travel_times"))

    rule draw_passages:
        input:
            histories=HISTORIES,
        output:
            **figures("progress", "travel_times"),
        log:
            f"{OUT}/logs/draw_passages.log",
        threads: 1
        resources:
            mem_mb=growing(1000, 300),
            runtime=growing(5),
        params:
            look=look,
        script:
            "../scripts/draw_passages.py"


if study.trends:
    ask_for(figures("trends") | {"table": made("tables/trends.csv")})

    rule draw_trends:
        input:
            histories=HISTORIES,
            fits=summaries(study.trends.fits()),
            abundance=[
                f"{OUT}/fits/{name}/abundance.csv" for name in study.trends.fits() if name in study.abundance
            ],
        output:
            table=made("tables/trends.csv"),
            figure=made("figures/trends"),
        log:
            f"{OUT}/logs/draw_trends.log",
        threads: 1
        resources:
            mem_mb=growing(1500),
            runtime=growing(5),
        params:
            trends=lambda wildcards: study.trends.model_dump_json(),
            study_file=lambda wildcards: str(locations.study_file),
            look=look,
        script:
            "../scripts/draw_trends.py"
