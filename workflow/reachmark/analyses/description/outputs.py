"""Figures of the data."""

from reachmark.outputs import Output

OUTPUTS = (
    Output(
        "figures/river",
        "The states, and the data from each",
        "Each state with the animals released in it and the later sightings there. States that lie in a line "
        "are drawn as a river, with upstream at the top.",
        "data",
    ),
    Output(
        "figures/surveys", "What was detected where", "Each row is a site, and each column a season.", "data"
    ),
    Output(
        "figures/progress",
        "Each fish's progress",
        "On a route: a line for each fish, through the times at which it was first heard at each place.",
        "data",
    ),
    Output(
        "figures/travel_times",
        "Travel times",
        "On a route: for the fish heard at both ends of each reach.",
        "data",
    ),
    Output(
        "figures/detections",
        "When each animal was heard",
        "A row an animal, in order of release state and time. Colour gives the state in which it was "
        "detected most that day; grey is the time from release to the expiry of its tag. Long runs in one "
        "colour may be a dead fish or a shed tag.",
        "data",
    ),
)
