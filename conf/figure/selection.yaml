# Beyond the paper: tracers chosen by information, beside random ones.
runs:
  count: [experiment=selection, "observe.count=10,20,40,80", "observe.select=random,informative", seed=range(3)]
  cells:
    - experiment=lemda
    - flow.kmax=6
    - time.end=4
    - observe.interval=0.04
    - da.tracers_per_cell=1,3
    - da.membership=fixed,informative
    - seed=range(3)
quick:
  count: ["observe.count=10,40"]
  cells: [flow.kmax=4, da.tracers_per_cell=1]
