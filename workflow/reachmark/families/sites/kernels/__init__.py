"""Kernels for sites that depend on their neighbours."""
