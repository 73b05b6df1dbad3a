"""The tests of fit."""

from reachmark.outputs import Output

OUTPUTS = (
    Output(
        "gof/tests.csv",
        "Tests of fit",
        "A p-value under 0.05 shows a departure from the model. A c-hat well above 1 means that the data "
        "vary more than the model allows.",
        "gof",
    ),
    Output("gof/components.csv", "Components", "Each test by occasion and state."),
    Output("gof/summary.json", "Tests in words", "The tests, c-hat, and what they suggest.", "gof"),
)
