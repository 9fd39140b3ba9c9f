# Sites with long-range correlations, below a level of a Gaussian field.
_target_: mcsuite.models.percolation.correlated.Correlated
L: 64
p: 0.5
