"""The papers' simulation studies. Only a target named on the command line makes them."""

from reachmark.outputs import Output

OUTPUTS = (
    Output(
        "ford/{design}/summary.json",
        "A fit of Ford et al.",
        "The target `ford_studies` fits each design, and stores it like any other fit.",
    ),
    Output("ford/table_1.csv", "Table 1", "Their Table 1, repeated."),
    Output("ford/fits.csv", "Fits", "The convergence and coverage of each design."),
    Output("figures/ford-{kind}", "Figures of Ford et al.", "Their figures, repeated."),
    Output(
        "trials/{study}/{scenario}.csv",
        "Trials",
        "Each trial of the targets `autologistic_study` and `closed_study`.",
    ),
    Output("trials/{study}.csv", "Summary of trials", "The bias and coverage in each scenario."),
    Output("figures/{study}_study", "Figure of trials", "The same as a figure."),
)
