"""Kernels for what is not a product of independent histories. Each is an `Extension` of `hmm`'s program."""
