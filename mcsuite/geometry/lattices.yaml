# The built-in lattices, in the form of a user's unit cell, with their published thresholds.
# A bond is [from site, to site, [cells from the first to the second along each vector]].

square:
  vectors: [[1, 0], [0, 1]]
  bonds: [[0, 0, [1, 0]], [0, 0, [0, 1]]]
  critical:
    site: 0.59274605079  # Jacobsen 2015
    bond: 0.5

cubic:
  vectors: [[1, 0, 0], [0, 1, 0], [0, 0, 1]]
  bonds: [[0, 0, [1, 0, 0]], [0, 0, [0, 1, 0]], [0, 0, [0, 0, 1]]]
  critical:  # Wang, Zhou, Zhang, Garoni and Deng 2013
    site: 0.3116077
    bond: 0.24881182
