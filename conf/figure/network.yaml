# Beyond the paper: how many drifters, and where, in a made-up jet with eddies.
runs:
  count:
    - experiment=network
    - time.end=6
    - time.spinup=2
    - observe.interval=0.5
    - particles.later=2
    - particles.count=8,16,32
    - particles.release=random,lattice,advised
    - map.points=30
    - map.max_times=6
    - da.fit_rounds=30
    - seed=range(3)
quick:
  count: ["particles.count=8", time.end=3, observe.interval=0.5, da.fit_rounds=10]
