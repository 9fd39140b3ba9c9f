# Ising spins, with any couplings, a field or disorder.
_target_: mcsuite.models.spins.ferromagnets.Ising
L: 32
T: critical
