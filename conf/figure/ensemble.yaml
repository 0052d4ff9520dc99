# Beyond the paper: skill against cost of the ensemble filter, beside the closed-form ones.
runs:
  linear: [experiment=lagrangian, time.end=3, observe.interval=0.02, da=ensemble, "da.members=25,50,100,400", seed=range(3)]
  linear_closed: [experiment=lagrangian, time.end=3, observe.interval=0.02, "da=lagrangian,reduced,gridless", seed=range(3)]
  turbulent: [experiment=ensemble, "da.members=25,50,200", seed=range(3)]
  turbulent_closed: [experiment=ensemble, "da=gridless,lagrangian", flow.kmax=8, seed=range(3)]
quick:
  linear: ["da.members=25,50"]
  turbulent: [flow.resolution=28, flow.spinup=5, model.training_time=20, da.members=16]
  turbulent_closed: [flow.resolution=28, flow.spinup=5, model.training_time=20, da=gridless]
