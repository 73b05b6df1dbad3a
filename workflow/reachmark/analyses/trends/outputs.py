"""Rates and abundance through time."""

from reachmark.outputs import Output

OUTPUTS = (
    Output(
        "figures/trends",
        "Through time",
        "Rates and abundance, with 95% intervals. Survival and movement are drawn between the two occasions "
        "that they join.",
        "comparison",
    ),
    Output("tables/trends.csv", "Through time", "The numbers behind the figure `trends`."),
)
