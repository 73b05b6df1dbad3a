"""What a fit writes, whatever its family."""

from reachmark.outputs import Output

OUTPUTS = (
    Output(
        "fits/{fit}/summary.json",
        "Summary",
        "`converged`, the `version` that made the fit, its statistics, its `diagnosis`, and `notes` in "
        "sentences.",
        "fits",
    ),
    Output(
        "fits/{fit}/pseudo_r2.csv",
        "What the covariates explain",
        "The share of the variance in each logit that the fixed effects explain. Near 0, the covariates miss "
        "what drives it.",
        "fits",
    ),
    Output(
        "fits/{fit}/totals.csv",
        "Totals",
        "Estimates for these sites or this population, with 95% intervals. They allow for what was missed.",
        "fits",
        is_detail=True,
    ),
    Output(
        "fits/{fit}/coefficients.csv",
        "Coefficients",
        "The formulas' coefficients, on the logit scale, or the log scale for a rate.",
        "fits",
        is_detail=True,
    ),
    Output(
        "fits/{fit}/annual_survival.csv",
        "Survival for a year",
        "Survival over a whole year, with its 95% interval. By state, it is for an animal that stays there.",
        "fits",
    ),
    Output(
        "fits/{fit}/estimates.csv",
        "Estimates",
        "Each estimate with its standard error and 95% interval. For a Bayesian fit these are the posterior "
        "mean, standard deviation and central interval.",
        "fits",
        is_detail=True,
    ),
    Output("fits/{fit}/posterior.nc", "Posterior", "The draws of a Bayesian fit, for `arviz.from_netcdf`."),
    Output(
        "fits/{fit}/bootstrap.nc",
        "Bootstrap",
        "The bootstrap and the plausible values of a maximum likelihood fit.",
    ),
    Output("fits/{fit}/optima.csv", "Optima", "The estimates at each optimum that the starts found."),
    Output(
        "fits/{fit}/part-{part}.npz",
        "Part of a fit",
        "With `jobs`: one job's starts or chains. It is deleted once the fit has it.",
    ),
    Output("prepared/stan.json", "Stan", "The version of CmdStan and its programs, if a fit uses Stan."),
)
