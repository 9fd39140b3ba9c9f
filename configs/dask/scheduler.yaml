# The workers of a running `dask scheduler`, at dask.address.
_target_: mcsuite.ensemble.pools.Scheduler
