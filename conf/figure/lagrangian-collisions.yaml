# Figure 5.3: the Lagrangian filter among colliding floes, with and without noise inflation.
runs:
  inflation: [experiment=lagrangian_collisions, "da.velocity_noise=0,0.01,0.02,0.05,0.1,0.2,0.3", seed=range(3)]
  auto: [experiment=lagrangian_collisions, da.velocity_noise=auto, seed=range(3)]
quick:
  inflation: ["da.velocity_noise=0,0.05,0.1"]
