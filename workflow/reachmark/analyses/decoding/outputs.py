"""Hidden states, abundance and simulated data."""

from reachmark.outputs import Output

OUTPUTS = (
    Output(
        "fits/{fit}/abundance.csv",
        "Abundance",
        "The animals caught, plus an estimate of those missed. It assumes that unmarked animals are caught "
        "as readily as marked ones.",
        "fits",
    ),
    Output(
        "fits/{fit}/hidden_states.csv",
        "Hidden states",
        "With `decode`: the chance of each state for each animal and occasion.",
    ),
    Output(
        "fits/{fit}/paths.csv", "Paths", "With `decode`: the likeliest path of each animal, and sampled ones."
    ),
    Output(
        "fits/{fit}/expected_counts.csv",
        "Expected counts",
        "With `decode`: how many of the marked animals are in each state.",
    ),
    Output(
        "fits/{fit}/simulated.csv",
        "Simulated data",
        "With `simulate_from`: one new data set, in the form of `histories.csv` or `surveys.csv`.",
    ),
    Output(
        "fits/{fit}/simulated_catches.csv",
        "Simulated catches",
        "With `simulate_from` on an integrated model: new catches.",
    ),
)
