# Every core of this machine.
_target_: mcsuite.ensemble.pools.Local
