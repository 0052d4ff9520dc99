# Figure 8.1: thin-plate splines for empty cells.
runs:
  many: [experiment=interpolation, particles.count=5000, "da.grid=5,10,25"]
  few: [experiment=interpolation]
