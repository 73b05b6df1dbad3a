"""Compiled kernels: functions of arrays, with no tables, files or names."""
