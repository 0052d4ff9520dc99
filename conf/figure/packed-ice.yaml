# Beyond the paper: skill against concentration, with and without the contact model.
runs:
  # As experiment=packed_ice, under the name that shares its runs with collision-sweeps.
  equal: [experiment=eulerian_collisions, da=gridless, "particles.concentration=0.16,0.4,0.63,0.78,0.85", "da.contacts=auto,ignore", seed=range(3)]
  mixed: [experiment=packed_ice, "particles.radii=[0.02,0.2]", "da.contacts=auto,ignore", seed=range(3)]
quick:
  equal: ["particles.concentration=0.16,0.78", particles.count=500]
  mixed: [particles.count=500]
