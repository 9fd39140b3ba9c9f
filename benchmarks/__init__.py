"""mcsuite beside its peers, on one thread. `python -m benchmarks [NAME ...]` runs them."""
