# Potts spins with q states, with any couplings, a field or disorder.
_target_: mcsuite.models.spins.ferromagnets.Potts
L: 32
T: critical
