# Hidden states and abundance, for the fits that the study lists.

TARGETS += [f"{OUT}/fits/{name}/hidden_states.csv" for name in study.decode]
TARGETS += [f"{OUT}/fits/{name}/abundance.csv" for name in study.abundance]


rule decode_states:
    input:
        histories=HISTORIES,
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
        histories=HISTORIES,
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
