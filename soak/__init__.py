"""A long test of the store: many faults in many runs, each ending in an undisturbed store's bytes.

    python -m soak [--faults 1000] [--seed 0]

docs/using/store.md says what it does, and gives its result.
"""
