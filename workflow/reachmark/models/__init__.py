"""Model families: formulas and priors to the arrays that the kernels read."""
