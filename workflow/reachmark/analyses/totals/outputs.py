"""Figures of the fits whose rates have none of their own."""

from reachmark.outputs import Output

OUTPUTS = (
    Output(
        "figures/estimates-{fit}",
        "Estimates along each variable",
        "Each parameter along one of its variables, with 95% intervals. The other variables keep one value.",
        "fits",
    ),
    Output(
        "figures/totals",
        "Occupancy and abundance",
        "Estimates for these sites or this population, with 95% intervals. They allow for what was missed.",
        "comparison",
    ),
)
