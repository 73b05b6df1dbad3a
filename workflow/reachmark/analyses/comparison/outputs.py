"""The fits side by side."""

from reachmark.outputs import Output

OUTPUTS = (
    Output(
        "figures/movement-{fit}",
        "Movement",
        "The chance that a survivor in the state of the row is in the state of the column on the next "
        "occasion. Each row adds up to 1.",
        "fits",
    ),
    Output(
        "figures/chains-{fit}",
        "Movement by chain",
        "Each chain's own estimate of movement. They should be nearly the same.",
        "fits",
        is_detail=True,
    ),
    Output(
        "model_table.csv",
        "Maximum likelihood fits, best first",
        "Fits to the same data, ranked by QAICc, which is AICc when c-hat is 1. A difference under 2 is "
        "small. The weight is each model's share of the support.",
        "models",
    ),
    Output(
        "figures/survival",
        "Survival",
        "Apparent survival in each fit, with 95% intervals. Leaving for good counts as dying.",
        "comparison",
    ),
    Output(
        "figures/detection",
        "Detection",
        "The chance that a live animal is detected on an occasion, in each fit, with 95% intervals.",
        "comparison",
    ),
    Output(
        "figures/arcs",
        "Moves",
        "An arc for each move, as thick as it is likely. Moves to a later state in the study's list "
        "(upstream, in a river) are on the left, and the others on the right.",
        "comparison",
    ),
    Output(
        "tables/recovery.csv",
        "Estimates against the truth",
        "How near each fit comes to the values that were simulated. A credible interval cannot hold a true "
        "0.",
        "comparison",
    ),
    Output(
        "comparison.csv",
        "Estimates side by side",
        "Every fit's estimates with 95% intervals, beside any published or true values.",
        "comparison",
        is_detail=True,
    ),
    Output(
        "tables/timing.csv",
        "Time taken",
        "Wall time of each fit, with warm-up and without compilation. ESS is the effective number of draws.",
        "comparison",
        is_detail=True,
    ),
    Output(
        "figures/stable_distribution",
        "Where movement would gather the animals",
        "The long-run share of animals in each state, from movement alone, with 95% intervals.",
        "stable",
    ),
    Output(
        "stable_distribution.csv",
        "Long-run shares",
        "The long-run share of animals in each state, with 95% intervals where the source has them.",
        "stable",
    ),
    Output(
        "c_hat/{fit}.json",
        "Bootstrap c-hat",
        "With `c_hat: bootstrap`: the estimate, and the fit that it came from.",
    ),
)
