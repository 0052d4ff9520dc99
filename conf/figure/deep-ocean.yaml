# Beyond the paper: the lower of two layers, from tracers on the upper one and from moorings.
runs:
  tracers: [experiment=deep_ocean, "particles.count=32,64,256", seed=range(3)]
  moorings: [experiment=deep_ocean, particles.count=32, "observe.moorings=0,4,16", seed=range(3)]
  regression: [experiment=deep_ocean, da=lagrangian, "particles.count=32,64,256", seed=range(3)]
quick:
  tracers: &quick
    - flow={resolution:19,kmax:6,deformation_wavenumber:4,beta:4,topography:5,bottom_drag:4,step:0.01,spinup:4}
    - model.training_time=4
    - da.members=10
    - time.end=0.5
    - particles.count=32
  moorings: *quick
  regression: *quick
