name: lagrangian
seed: 0
threads: auto
cluster: null
time:
  end: 0.3
  step: 0.001
  spinup: 1.0
  lead: 0.0
observe:
  interval: 0.1
  count: 4
  position_error: 0.001
  cloud_cover: 0.0
  cloud_size: 0.167
  cloud_speed: 1.0
  angle_error: 0.0
  select: random
  review_interval: 1.0
  wind_error: 0.3
  wind_interval: 0.25
store:
  tracks: auto
  snapshots:
  - 0.2
  figure: false
  draws: 0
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
  points: 60
  box: null
  spacing_km: null
  interval_hours: null
  deformation_km: null
  hours_ahead: 0.0
  grid: auto
tracks:
  frame: earth
  columns:
    id: null
    time: null
    lon: null
    lat: null
    x: null
    'y': null
    error: null
    flag: null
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
  crs: null
  drop_undrogued: false
  ids: null
  header: null
wind:
  file: null
  u: null
  v: null
  speed: null
  direction: null
  direction_is: null
  units: null
  level: null
  member: null
  along: null
  crs: null
  length_unit: null
  time_unit: null
  mask: null
  name: none
  kmax: 1
  drift: 0.59
  damping: 3
  mean:
  - 0
  - 0
  _target_: lemda_cli.config.choice.Absent
background:
  file: null
  u: null
  v: null
  speed: null
  direction: null
  direction_is: null
  units: null
  level: null
  member: null
  along: null
  crs: null
  length_unit: null
  time_unit: null
  mask: null
flow:
  name: balanced
  kmax: 1
  damping: 1
  noise: 0.05
  phase: 0
  forcing:
  - 0
  - 0
  forcing_period: null
  forcing_table: null
  slope: 0
  background: false
  modes: []
  rossby: 1
  resolution: 48
  beta: 1
  forced_wavenumber: 6
  hyperviscosity: 5
  spinup: 30
  step: 0.02
  _target_: lemda_cli.flow.balanced.Balanced
force:
  name: none
  _target_: lemda_cli.config.choice.Absent
particles:
  name: tracers
  count: 30
  drag: 1
  drag_law: linear
  drag_speed: 0.2
  position_noise: 0.001
  spin: false
  angle_noise: 0.001
  coriolis: 0
  thickness: null
  radius: 0.031415926535897934
  radii: null
  size_exponent: 2
  concentration: null
  young_modulus: 20000.0
  shear_modulus: 20000.0
  friction: 0.2
  _target_: lemda_cli.particles.tracers.Tracers
da:
  name: lagrangian
  method: null
  members: 200
  localisation: auto
  velocity_noise: 0
  grid: 9
  flux: centred
  cell_average: true
  momentum_noise: auto
  use_spin: true
  covariance: auto
  contacts: auto
  cutoff: 4
  tracers_per_cell: 10
  membership: fixed
  ensemble_stage: none
  tile_legs: 600
  fit_rounds: 100
  smooth: false
  smooth_memory_mb: 1000
  use_wind: true
  _target_: lemda_cli.filters.lagrangian.Lagrangian
model:
  name: perfect
  training_time: 200
  training_interval: 0.05
  drag: null
  damping: 1
  noise: 0.05
  tie: spectrum
  rounds: 20
  _target_: lemda_cli.model.fixed.Perfect
