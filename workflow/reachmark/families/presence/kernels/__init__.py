"""numba kernels for the presence model of Ford et al.: pure functions of arrays.

They stand apart from `hmm`, since an edit to a package recompiles all of its kernels.
"""
