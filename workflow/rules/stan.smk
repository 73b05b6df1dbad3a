"""CmdStan, for the fits that use it."""

engine_inputs = lambda wildcards: []
