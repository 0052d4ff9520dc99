# Beyond the paper: how many drifters, and where, in a made-up jet with eddies.
runs:
  seeded:
    - experiment=network
    - time.end=5
    - time.spinup=2
    - observe.interval=0.5
    - particles.later=2
    - particles.count=6,12,24
    - map.points=30
    - map.max_times=6
    - da.fit_rounds=30
    - particles.release=random,advised
    - seed=range(3)
  lattice:  # its places are the same with every seed
    - experiment=network
    - time.end=5
    - time.spinup=2
    - observe.interval=0.5
    - particles.later=2
    - particles.count=6,12,24
    - map.points=30
    - map.max_times=6
    - da.fit_rounds=30
    - particles.release=lattice
quick:
  seeded: &quick [particles.count=6, time.end=3, observe.interval=0.5, da.fit_rounds=10]
  lattice: *quick
