# CmdStan, for the fits that use it.

STAN_READY = made("prepared/stan.json")
STAN_FITS = [name for name, plan in study.plans().items() if getattr(plan.fit, "engine", None) == "stan"]
TARGETS += [STAN_READY] * bool(STAN_FITS)

# The record only orders the jobs. A fit finds its program in the cache, and is not rerun for a newer record.
engine_inputs = lambda wildcards: [ancient(STAN_READY)] if wildcards.fit in STAN_FITS else []


rule prepare_stan:
    output:
        STAN_READY,
    log:
        f"{OUT}/logs/prepare_stan.log",
    # Compute nodes often have no network.
    localrule: True
    threads: 2
    resources:
        mem_mb=growing(4000),
        runtime=growing(60),
    script:
        "../scripts/prepare_stan.py"
