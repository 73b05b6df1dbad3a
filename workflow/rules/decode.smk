# Hidden states, abundance and simulated data, for the fits that the study lists.

TARGETS += [f"{OUT}/fits/{name}/hidden_states.csv" for name in study.decode]
TARGETS += [f"{OUT}/fits/{name}/abundance.csv" for name in study.abundance]
TARGETS += [f"{OUT}/fits/{name}/simulated.csv" for name in study.simulate_from]
INTEGRATED_FITS = [name for name, plan in PLANS.items() if plan.model.family == "integrated"]


rule decode_states:
    input:
        data=PREPARED,
        summary=FIT_FILES["summary"],
    output:
        **{name: f"{FIT}/{name}.csv" for name in ("hidden_states", "paths", "expected_counts")},
    log:
        f"{OUT}/logs/decode_states/{{fit}}.log",
    threads: 1
    resources:
        mem_mb=growing(1500, 5000),
        runtime=growing(10, 50),
    params:
        plan=plan_of,
    script:
        "../scripts/decode_states.py"


rule estimate_abundance:
    input:
        data=PREPARED,
        summary=FIT_FILES["summary"],
    output:
        table=f"{FIT}/abundance.csv",
    log:
        f"{OUT}/logs/estimate_abundance/{{fit}}.log",
    threads: 1
    resources:
        mem_mb=growing(1000, 500),
        runtime=growing(5),
    params:
        plan=plan_of,
    script:
        "../scripts/estimate_abundance.py"


rule simulate_from_fit:
    input:
        data=PREPARED,
        summary=FIT_FILES["summary"],
    output:
        table=f"{FIT}/simulated.csv",
    log:
        f"{OUT}/logs/simulate_from_fit/{{fit}}.log",
    wildcard_constraints:
        fit=one_of(name for name in PLANS if name not in INTEGRATED_FITS),
    threads: 1
    resources:
        mem_mb=growing(1500, 2000),
        runtime=growing(5),
    params:
        plan=plan_of,
    script:
        "../scripts/simulate_from_fit.py"


use rule simulate_from_fit as simulate_from_integrated_fit with:
    output:
        table=f"{FIT}/simulated.csv",
        catches=f"{FIT}/simulated_catches.csv",
    wildcard_constraints:
        fit=one_of(INTEGRATED_FITS),
