# Beyond the paper: what the floes' angles add, against their error.
runs:
  alone: [experiment=spin, "observe.angle_error=0,0.001,0.003,0.01,0.03", seed=range(3)]
  alone_without: [experiment=spin, da.use_spin=false, seed=range(3)]
  colliding: [experiment=lagrangian_collisions, particles.spin=true, da.velocity_noise=0.05, "observe.angle_error=0,0.003,0.03", seed=range(3)]
  colliding_without: [experiment=lagrangian_collisions, particles.spin=true, da.velocity_noise=0.05, da.use_spin=false, seed=range(3)]
quick:
  alone: ["observe.angle_error=0,0.03"]
  colliding: ["observe.angle_error=0,0.03"]
