# The random-cluster model for any real q from 1, by Chayes and Machta's method.
_target_: mcsuite.models.spins.random_cluster.RandomCluster
L: 32
p: critical
