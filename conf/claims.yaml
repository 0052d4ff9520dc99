# The runs behind `lemda claims`: those of these figures, as FIGURE/RUNS, and a few more.
figures: [lagrangian, reduced, eulerian-sweeps, lagrangian-collisions, collision-sweeps]
runs:
  fluxes: [experiment=eulerian, "da.flux=centred,upwind,finite_volume", seed=range(3)]
  lemda: [experiment=lemda, seed=range(3)]
  many: [experiment=interpolation, particles.count=5000, seed=range(3)]
  few: [experiment=interpolation, seed=range(3)]
quick:
  lemda: [flow.kmax=5]
