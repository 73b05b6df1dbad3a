"""Where the checks raise a doubt. Together they must leave at least four sound studies in five alone."""

TEST_OF_FIT = 0.005  # for each test, its signed form and their sum, against the simulated null
LARGE_C_HAT = 3.0  # a test that would miss this more often than not has shown nothing by passing
RIVAL = 0.01
BOOTSTRAP = 0.01
MISFIT = 0.02  # posterior predictive p-values, which are conservative
LEAST_DIFFERENCE = 0.02  # between methods: smaller ones are not flagged, however narrow the intervals
