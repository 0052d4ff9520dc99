name: assimilate
seed: 0
threads: auto
time:
  end: 5.0
  step: 0.001
  spinup: 2.0
flow:
  name: balanced
  kmax: 4
  damping: 1.0
  noise: 0.05
  phase: 0.0
  forcing:
  - 0.0
  - 0.0
  slope: 0.0
  background: false
  modes: []
  rossby: 1.0
  resolution: 48
  beta: 1.0
  forced_wavenumber: 6.0
  hyperviscosity: 5.0
  spinup: 30.0
  step: 0.02
particles:
  name: tracers
  count: 2000
  drag: 1.0
  drag_law: linear
  drag_speed: 0.2
  position_noise: 0.001
  radius: 0.031415926535897934
  concentration: null
  young_modulus: 20000.0
  shear_modulus: 20000.0
  friction: 0.2
observe:
  interval: 0.01
  count: null
  position_error: 0.0
  cloud_cover: 0.0
  cloud_size: 0.167
  cloud_speed: 1.0
da:
  name: gridless
  method: lemda_cli.filters.gridless.Gridless
  smooth: true
  smooth_memory_mb: 1000.0
  grid: 9
  flux: centred
  cell_average: true
  momentum_noise: auto
  velocity_noise: 0
  cutoff: 4.0
  tracers_per_cell: 10
  membership: fixed
  covariance: auto
model:
  name: learned
  damping: 3.0
  noise: 0.0167
  training_time: 200.0
  training_interval: 0.05
  tie: spectrum
  rounds: 20
store:
  tracks: auto
  snapshots:
  - 1.0
  - 3.0
  - 5.0
  figure: false
cache:
  enabled: true
  dir: null
  limit_gb: 5.0
holdout:
  share: 0.2
map:
  padding: 0.3
  max_modes: 900
  max_times: 500
  points: 6
tracks:
  frame: earth
  columns:
    id: null
    time: null
    lon: null
    lat: null
    x: null
    'y': null
  start: null
  end: null
  box: null
  date_order: null
  time_unit: null
  time_zone: null
  length_unit: null
  decimal: null
  encoding: null
  max_speed: 3.0
  keep_outliers: false
