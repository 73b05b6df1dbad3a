"""The rival models."""

from reachmark.outputs import Output

OUTPUTS = (
    Output(
        "rivals.csv",
        "Rival models",
        "Each model with one more term. The gain is the fall in −2 log L, and the effect is in logits. A "
        "rival loses only if the data rule out a large effect.",
        "gof",
    ),
)
