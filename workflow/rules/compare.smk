# Goodness of fit, model selection, and the fits side by side.

COMPARED = study.compared_fits()
MODEL_SETS = study.model_sets()
COMPARISON_FILES = {"comparison": made("comparison.csv"), "stable": made("stable_distribution.csv")}
COMPARISON_FILES |= tables("tables", "timing", *["recovery"] * bool(TRUTH))
GOF_FILES = {"summary": GOF, **tables("gof", "tests", "components")}
with plain_errors():
    PUBLISHED = [matrix.path(locations.study_file).as_posix() for matrix in study.published.values()]

if PLANS:
    ask_for(COMPARISON_FILES)
if study.fits_that_can("tests of fit"):
    ask_for(GOF_FILES)
TARGETS += [f"{OUT}/model_table.csv"] * bool(MLE_FITS)


rule gof:
    input:
        histories=HISTORIES,
    output:
        **GOF_FILES,
    log:
        f"{OUT}/logs/gof.log",
    threads: 1
    resources:
        mem_mb=growing(800, 500),
        runtime=growing(10, 20),
    params:
        by=lambda wildcards: study.gof_by,
    script:
        "../scripts/gof.py"


rule rank_models:
    input:
        fits=summaries(MLE_FITS),
        gof=[GOF] if study.c_hat == "gof" else [],
    output:
        table=made("model_table.csv"),
    log:
        f"{OUT}/logs/rank_models.log",
    threads: 1
    resources:
        mem_mb=growing(600),
        runtime=growing(5),
    params:
        rivals=study.rival_fits(),
        c_hat=study.c_hat,
    script:
        "../scripts/rank_models.py"


rule average_models:
    input:
        data=PREPARED,
        fits=lambda wildcards: summaries(MODEL_SETS[wildcards.fit]),
        gof=[GOF] if study.c_hat == "gof" else [],
    output:
        **FIT_FILES,
        **tables(FIT, "annual_survival"),
        draws=made(f"{FIT}/bootstrap.nc"),
    log:
        f"{OUT}/logs/average_models/{{fit}}.log",
    wildcard_constraints:
        fit=one_of(MODEL_SETS),
    threads: 1
    resources:
        mem_mb=growing(1000, 200),
        runtime=growing(5),
    params:
        c_hat=study.c_hat,
        time_unit=lambda wildcards: PLANS[MODEL_SETS[wildcards.fit][0]].time_unit,
    script:
        "../scripts/average_models.py"


rule compare_fits:
    input:
        data=PREPARED,
        fits=summaries(COMPARED),
        published=PUBLISHED,
        truth=TRUTH,
    output:
        **COMPARISON_FILES,
    log:
        f"{OUT}/logs/compare_fits.log",
    threads: 1
    resources:
        mem_mb=growing(1000 + 300 * len(COMPARED), 200),
        runtime=growing(10),
    params:
        published=list(study.published),
    script:
        "../scripts/compare_fits.py"
