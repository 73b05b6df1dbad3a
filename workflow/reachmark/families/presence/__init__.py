"""The presence model of Ford et al., in which each animal has rates of its own."""
