"""The studies and peers of `benchmarks/peers.py`."""
