"""The receiver array, and other designs."""

from reachmark.outputs import Output

OUTPUTS = (
    Output(
        "figures/receivers",
        "Receivers",
        "The mean number of receivers listening in each state on each occasion.",
        "array",
    ),
    Output("figures/releases", "Releases by year", "The animals released in each state and year.", "array"),
    Output(
        "array/marginal_means.csv",
        "How long animals were heard",
        "The mean days with a detection, and from first detection to last, by the state of release.",
        "array",
        is_detail=True,
    ),
    Output(
        "array/movers.csv",
        "Animals that moved",
        "The animals that moved upstream, downstream, both ways or neither, in all the detections and in the "
        "histories.",
        "array",
        is_detail=True,
    ),
    Output(
        "figures/effort-{fit}",
        "Detection and receivers",
        "Detection in each state over time, and as it depends on the number of receivers, with 95% "
        "intervals.",
        "array",
    ),
    Output(
        "figures/receivers_needed-{fit}",
        "Receivers needed",
        "The receivers that each state needs to reach the target detection, beside those that it had.",
        "array",
    ),
    Output(
        "array/{fit}/receivers_needed.csv",
        "Receivers needed, in numbers",
        "The receivers that each state needs to reach the target detection, beside those that it had.",
        "array",
        is_detail=True,
    ),
    Output("array/days_detected.csv", "Days detected", "The days on which each animal was heard."),
    Output(
        "array/detection_duration.csv", "Duration", "The days from each animal's first detection to its last."
    ),
    Output("array/contrasts.csv", "Contrasts", "Differences between the states of release in those two."),
    Output("array/receivers.csv", "Receivers", "The receivers listening in each state."),
    Output("array/releases.csv", "Releases", "The releases by state and year."),
    Output("array/findings.json", "Findings", "What the array heard, in sentences.", "array"),
    Output("array/{fit}/movement.csv", "Moves", "The chances of moving upstream and downstream."),
    Output(
        "array/{fit}/movement_matrix.csv", "Matrix", "The transition matrix with survival and tag life in it."
    ),
    Output(
        "array/{fit}/detection_by_time.csv",
        "Detection by occasion",
        "Detection in each state on each occasion.",
    ),
    Output(
        "array/{fit}/detection_curve.csv",
        "Detection by receivers",
        "Detection against the number of receivers.",
    ),
    Output("array/{fit}/findings.json", "Findings", "What the fit says of the array, in sentences.", "array"),
    Output(
        "figures/array_design",
        "How much each design narrows the intervals",
        "The width of the intervals under each design, as a share of their present width, from simulated "
        "studies.",
        "design",
    ),
    Output(
        "array_design/narrowing.csv",
        "The same in numbers",
        "The width of the intervals under each design, as a share of their present width, from simulated "
        "studies.",
        "design",
        is_detail=True,
    ),
    Output(
        "array_design/scatter.csv",
        "Scatter",
        "How far the estimates of simulated studies scatter under each design.",
    ),
    Output("array_design/replicates/part-{part}.npz", "Refits", "One job's simulated studies."),
    Output("array_design/findings.json", "Findings", "Which design helps most, in sentences.", "design"),
)
