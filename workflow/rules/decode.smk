# Hidden states, abundance and simulated data, for the fits that the study lists.

DECODED = tables(FIT, "hidden_states", "paths", "expected_counts")
ask_for(DECODED, study.decode)
ask_for(tables(FIT, "abundance"), study.abundance)
for name in study.simulate_from:
    ask_for(tables(FIT, *MODELS[name].simulated_tables), [name])
# A family that simulates more than one table has a rule of its own.
SIMULATE_MORE = [name for name in FAMILIES if FAMILIES[name].simulated_tables[1:]]


rule decode_states:
    input:
        data=PREPARED,
        summary=FIT_FILES["summary"],
    output:
        **DECODED,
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
        table=made(f"{FIT}/abundance.csv"),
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


for family in [None, *SIMULATE_MORE]:

    rule:
        name:
            f"simulate_from_{family}_fit" if family else "simulate_from_fit"
        input:
            data=PREPARED,
            summary=FIT_FILES["summary"],
        output:
            **tables(FIT, *(FAMILIES[family].simulated_tables if family else ["simulated"])),
        log:
            f"{OUT}/logs/simulate_from_fit/{{fit}}.log",
        wildcard_constraints:
            fit=one_of(
                of_family(family, PLANS)
                if family
                else [n for n in PLANS if MODELS[n].family not in SIMULATE_MORE]
            ),
        threads: 1
        resources:
            mem_mb=growing(1500, 2000),
            runtime=growing(5),
        params:
            plan=plan_of,
        script:
            "../scripts/simulate_from_fit.py"
