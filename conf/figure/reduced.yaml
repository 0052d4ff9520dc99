# Figure 4.2: the reduced-order filter beside the full one.
runs:
  full: [experiment=lagrangian, "particles.count=10,20,40,80", seed=range(3)]
  reduced: [experiment=reduced, "particles.count=10,20,40,80", seed=range(3)]
quick:
  full: ["particles.count=20,80"]
  reduced: ["particles.count=20,80"]
