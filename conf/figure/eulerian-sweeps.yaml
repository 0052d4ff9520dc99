# Figure 5.2: Eulerian skill against the number of tracers and the grid.
runs:
  count: [experiment=eulerian, "particles.count=500,1000,2000,4000,8000", seed=range(3)]
  grid: [experiment=eulerian, particles.count=8000, "da.grid=6,9,12,15,18", seed=range(3)]
quick:
  count: ["particles.count=500,2000"]
  grid: [particles.count=2000, "da.grid=6,9"]
