# Sites with probability p_site and bonds with p, or each bond of the cell with its own.
_target_: mcsuite.models.percolation.site_bond.SiteBond
L: 64
p: critical
