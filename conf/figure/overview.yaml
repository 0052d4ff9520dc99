# Figure 2.1: the framework's six parts, drawn from real runs.
runs:
  lagrangian: [experiment=lagrangian, store.tracks=true]
  eulerian: [experiment=eulerian]
  floes: [experiment=eulerian_collisions]
  lemda: [experiment=lemda]
  surrogate: [experiment=model_error, particles.count=200, time.end=100, time.step=0.01, observe.interval=0.2]
  reduced: [experiment=reduced, particles.count=20]
quick:
  lemda: [flow.kmax=5]
  surrogate: [flow.resolution=32, flow.spinup=5, model.training_time=20]
