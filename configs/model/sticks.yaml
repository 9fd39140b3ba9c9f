# Sticks of unit length that connect where they cross, as in a nanowire film.
_target_: mcsuite.models.particles.sticks.Sticks
L: 32
eta: critical
