"""The diagnosis of each fit, and of the fits together."""

from reachmark.outputs import Output

OUTPUTS = (
    Output(
        "fits/{fit}/predictive.csv",
        "Counts against simulated studies",
        "For the MLE of a migration or of observed deaths: each count, and its range in studies simulated "
        "from the fit.",
    ),
    Output(
        "figures/modes-{fit}",
        "Modes",
        "The chains settled on different answers, shown side by side. The number of chains in a mode "
        "reflects where they started, and not its probability.",
        "fits",
    ),
    Output(
        "figures/checks-{fit}",
        "Does the model reproduce the data?",
        "The counts in the data against those in studies simulated from the fit, and how much the fit leans "
        "on single animals. A very small p-value shows something that the model lacks.",
        "fits",
        is_detail=True,
    ),
    Output(
        "figures/influence-{fit}",
        "What the prior decides",
        "Each estimate's prior against its posterior. Where the two are alike, the data have added little.",
        "fits",
        is_detail=True,
    ),
    Output(
        "figures/priors-{fit}",
        "What the priors imply",
        "What the priors say before any data are seen.",
        "fits",
        is_detail=True,
    ),
    Output(
        "figures/traces-{fit}",
        "Traces",
        "The estimates that mix worst, chain by chain. Sound chains overlap and show no trend.",
        "fits",
        is_detail=True,
    ),
    Output(
        "figures/ladder-{fit}",
        "Weaker and stronger priors",
        "The fit repeated with weaker and stronger priors. An answer that moves along the ladder depends on "
        "the prior.",
        "fits",
    ),
    Output(
        "loo.csv",
        "Bayesian fits, best first",
        "How well each fit predicts an animal that was left out. A higher ELPD is better; a difference under "
        "4, or under twice its standard error, is small.",
        "models",
    ),
    Output(
        "figures/loo",
        "Cross-validation",
        "How well each fit predicts an animal that was left out. A higher ELPD is better; a difference under "
        "4, or under twice its standard error, is small.",
        "models",
        is_detail=True,
    ),
    Output(
        "figures/skips",
        "Moves that skip reaches",
        "Moves that pass over reaches more often than they enter them. They may be real, or the model's way "
        "of explaining gaps in detection.",
        "comparison",
    ),
    Output(
        "figures/concordance",
        "Maximum likelihood against MCMC",
        "Each estimate by both methods. Points far from the diagonal are not settled by the data alone.",
        "comparison",
        is_detail=True,
    ),
    Output(
        "concordance.csv",
        "Where the methods disagree",
        "Two estimates disagree if they differ by 0.02 or more and one lies outside the other's 95% "
        "interval.",
        "comparison",
        is_detail=True,
    ),
    Output("fits/{fit}/modes.csv", "Modes", "The estimates of each group of chains."),
    Output("fits/{fit}/skips.csv", "Skips", "Moves that pass over a reach, against those that enter it."),
    Output("fits/{fit}/prior_predictive.csv", "Prior predictions", "What the priors imply, beside the data."),
    Output("fits/{fit}/influence.csv", "Influence", "How far the prior decides each estimate."),
    Output(
        "fits/{fit}/posterior_predictive.csv",
        "Posterior predictions",
        "Counts in the data, against those in simulated studies.",
    ),
    Output(
        "fits/{fit}/loo.csv", "Cross-validation", "How well each history is predicted when it is left out."
    ),
    Output(
        "diagnosis/summary.json",
        "Diagnoses side by side",
        "The agreement of the methods, and the ranking by cross-validation.",
        "comparison",
    ),
    Output("ladders/{fit}/ladder.csv", "Ladder of priors", "The estimates under each strength of prior."),
    Output("ladders/{fit}/rung-{strength}.csv", "Rung", "The estimates under one strength."),
    Output("ladders/{fit}/summary.json", "Ladder in words", "What moves along the ladder.", "fits"),
)
