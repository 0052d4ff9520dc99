# Figure 5.5: Eulerian skill with collisions against floe count, grid and concentration.
runs:
  count: [experiment=eulerian_collisions, "particles.count=500,1000,2000,4000,8000", seed=range(3)]
  grid: [experiment=eulerian_collisions, particles.count=8000, "da.grid=6,9,12,15,18", seed=range(3)]
  by_radius:
    - experiment=eulerian_collisions
    - particles.concentration=0.16,0.4,0.55,0.63,0.7,0.78,0.85
    - da=eulerian,gridless
    - seed=range(3)
  by_count:
    - experiment=eulerian_collisions
    - particles.count=2000,4000,6000,8000,9000,10000,10800
    - da=eulerian,gridless
    - seed=range(3)
quick:
  count: ["particles.count=500,2000"]
  grid: [particles.count=2000, "da.grid=6,9"]
  by_radius: ["particles.concentration=0.16,0.63,0.85"]
  by_count: ["particles.count=2000,8000"]
