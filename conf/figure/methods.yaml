# Beyond the paper: skill and cost of all five filters, beside the information limit.
runs:
  lagrangian_tracers: [experiment=methods, particles=tracers, "da=lagrangian,reduced", "observe.count=20,40,80,160", seed=range(3)]
  lagrangian_floes: [experiment=methods, "da=lagrangian,reduced", da.velocity_noise=auto, "observe.count=20,40,80,160", seed=range(3)]
  gridded: [experiment=methods, "particles=tracers,floes", "da=eulerian,lemda", "observe.count=160,640,2560", seed=range(3)]
  gridless: [experiment=methods, "particles=tracers,floes", "observe.count=20,40,80,160,640,2560", seed=range(3)]
quick:
  lagrangian_tracers: ["observe.count=20,40"]
  lagrangian_floes: ["observe.count=20,40"]
  gridded: ["observe.count=640,2560", da.grid=5]
  gridless: ["observe.count=20,2560"]
