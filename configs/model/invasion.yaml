# Invasion percolation from one face to the other, with or without trapping.
_target_: mcsuite.models.percolation.invasion.Invasion
L: 64
