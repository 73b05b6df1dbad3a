# Figures, drawn from stored results.

HAS_MOVEMENT = study.states is None or len(study.states) > 1
COMPARISON_FIGURES = ["survival", "detection", *["river", "arcs", "stable_distribution"] * HAS_MOVEMENT]

if ANIMAL_FITS:
    FIGURES += [path for name in COMPARISON_FIGURES for path in figure_files(name)]
if HAS_MOVEMENT:
    FIGURES += [path for name in COMPARED_ANIMALS for path in figure_files(f"movement-{name}")]
    FIGURES += [path for name in MCMC_FITS if name in ANIMAL_FITS for path in figure_files(f"chains-{name}")]

TOTALS_FITS = [name for name in COMPARED if name not in COMPARED_ANIMALS]
COMMUNITIES = [name for name in TOTALS_FITS if name in PLANS and PLANS[name].model.family == "community"]
TOTALS_FIGURES = ["totals", *(f"estimates-{n}" for n in TOTALS_FITS), *(f"richness-{n}" for n in COMMUNITIES)]
if TOTALS_FITS:
    FIGURES += [path for name in TOTALS_FIGURES for path in figure_files(name)]


rule draw_comparison:
    input:
        histories=HISTORIES,
        comparison=COMPARISON_FILES["comparison"],
        stable=COMPARISON_FILES["stable"],
        fits=summaries(COMPARED),
    output:
        **{name: figure_files(name) for name in COMPARISON_FIGURES},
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
    script:
        "../scripts/draw_comparison.py"


rule draw_movement:
    input:
        summary=FIT_FILES["summary"],
    output:
        movement=figure_files("movement-{fit}"),
    log:
        f"{OUT}/logs/draw_movement/{{fit}}.log",
    wildcard_constraints:
        fit=one_of([*MLE_FITS, *MODEL_SETS]),
    threads: 1
    resources:
        mem_mb=growing(1000),
        runtime=growing(5),
    script:
        "../scripts/draw_movement.py"


use rule draw_movement as draw_movement_by_chain with:
    output:
        movement=figure_files("movement-{fit}"),
        chains=figure_files("chains-{fit}"),
    wildcard_constraints:
        fit=one_of(MCMC_FITS),


rule draw_totals:
    input:
        fits=summaries(dict.fromkeys([*TOTALS_FITS, *(name for name in PLANS if name not in ANIMAL_FITS)])),
    output:
        **{name: figure_files(name) for name in TOTALS_FIGURES},
    log:
        f"{OUT}/logs/draw_totals.log",
    threads: 1
    resources:
        mem_mb=growing(1500),
        runtime=growing(10),
    script:
        "../scripts/draw_totals.py"


if study.data.surveys:
    FIGURES += figure_files("surveys")

    rule draw_surveys:
        input:
            surveys=PREPARED,
        output:
            figure=figure_files("surveys"),
        log:
            f"{OUT}/logs/draw_surveys.log",
        threads: 1
        resources:
            mem_mb=growing(1000, 300),
            runtime=growing(5),
        script:
            "../scripts/draw_surveys.py"
