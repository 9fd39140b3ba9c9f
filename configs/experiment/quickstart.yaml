# Critical bond percolation on square tori, where the answers are known exactly.
model:
  name: bond
  boundary: periodic
  L: [64, 256, 1024]
  p: critical
realisations: [400000, 50000, 5000]
