"""Answers for managers, and how they depend on the study's choices."""

from reachmark.outputs import Output

OUTPUTS = (
    Output(
        "figures/outlook-{fit}",
        "Where the animals will be",
        "Where movement would gather the animals, where those present at the start will be, and how long "
        "they stay. Births are left out.",
        "management",
    ),
    Output(
        "figures/front-{fit}",
        "The front, and what action would do",
        "How many animals reach the front, and what deterrents or removals would change, with 95% intervals.",
        "management",
    ),
    Output(
        "management/{fit}/scenarios.csv",
        "Scenarios",
        "Each scenario's value, and its reduction from no action as a share.",
        "management",
    ),
    Output(
        "management/{fit}/dams.csv",
        "Where a deterrent does most",
        "The share of arrivals at the front that a trial deterrent prevents at each dam, and how often that "
        "dam ranks first among the draws.",
        "management",
    ),
    Output(
        "management/{fit}/residence.csv",
        "How long animals stay",
        "In steps of the study. A stay ends when the animal leaves or dies; the lifetime total adds up all "
        "of an animal's visits.",
        "management",
        is_detail=True,
    ),
    Output(
        "management/{fit}/arrival_time.csv",
        "Time to the front",
        "The chance of ever reaching the front, and the mean number of steps that it takes.",
        "management",
        is_detail=True,
    ),
    Output("management/{fit}/stable.csv", "Stable shares", "Where movement would gather the animals."),
    Output(
        "management/{fit}/projection.csv",
        "Projection",
        "The share of the starting animals in each state, step by step.",
    ),
    Output("management/{fit}/arrival.csv", "Arrival", "The share that has reached the front, step by step."),
    Output(
        "management/{fit}/findings.json",
        "Findings",
        "The answers and their caveats, in sentences.",
        "management",
    ),
    Output(
        "figures/sensitivity",
        "Conclusions under each choice",
        "The same model fitted with other time steps and reduction rules, in the study's own steps, with 95% "
        "intervals.",
        "sensitivity",
    ),
    Output(
        "sensitivity/conclusions.csv",
        "The same in numbers",
        "The same model fitted with other time steps and reduction rules, in the study's own steps, with 95% "
        "intervals.",
        "sensitivity",
        is_detail=True,
    ),
    Output(
        "sensitivity/variants/{step}-{reduction}.csv",
        "Variant",
        "The conclusions under one time step and reduction.",
    ),
    Output(
        "sensitivity/findings.json",
        "Findings",
        "What changes with those choices, in sentences.",
        "sensitivity",
    ),
)
