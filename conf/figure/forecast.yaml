# Beyond the paper: forecasts against their lead time, and error bars from posterior sample paths.
runs:
  ahead: [experiment=eulerian_collisions, "da=gridless,eulerian", time.lead=2, seed=range(3)]
  draws: [experiment=lagrangian, time.end=5, observe.interval=0.02, da.smooth=true, store.draws=100]
quick:
  ahead: [time.lead=0.5]
