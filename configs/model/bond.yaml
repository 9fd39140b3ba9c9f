# Bond percolation: each bond is open with probability p.
_target_: mcsuite.models.percolation.Bond
L: 64
p: critical
