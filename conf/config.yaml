# Every key and its default. The groups below and the experiment change only what differs.
defaults:
  - schema
  - _self_
  - flow: balanced
  - particles: tracers
  - da: eulerian
  - model: perfect
  - experiment: eulerian_collisions
  - sweep: null
  - override hydra/launcher: joblib
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

name: assimilate  # an experiment puts its own name here
seed: 0
threads: auto

time:
  end: 5
  step: 1e-3
  spinup: 2  # scores start here

flow:
  kmax: 4
  damping: 1  # d
  noise: 0.05  # σk
  phase: 0  # ω
  forcing: [0, 0]  # Re f, Im f
  slope: 0  # a mode's variance falls as |k|^-slope; 0 is equipartition
  background: false
  modes: []  # exceptions, as in {k: [1, 1], damping: 0.5, forcing: [0.1, 0]}
  rossby: 1  # ε, of shallow water
  # The rest is for turbulence.
  resolution: 48
  beta: 1
  forced_wavenumber: 6
  hyperviscosity: 5
  spinup: 30
  step: 0.02

particles:
  count: 2000  # L
  drag: 1  # β
  drag_law: linear  # or quadratic
  drag_speed: 0.2  # the slip at which quadratic drag equals linear drag
  position_noise: 1e-3  # σx
  # The rest is for floes.
  radius: 0.031415926535897934  # 0.01 π
  concentration: null  # if given, it sets the radius
  young_modulus: 2e4
  shear_modulus: 2e4
  friction: 0.2

observe:
  interval: 0.01  # or a list that repeats, for uneven times
  count: null  # a random subset of the particles; null for all
  position_error: 0
  cloud_cover: 0
  cloud_size: 0.167  # of the domain's side
  cloud_speed: 1

da:
  smooth: false
  smooth_memory_mb: 1000
  grid: 9  # or 9x6
  flux: centred  # upwind, finite_volume
  cell_average: true  # false takes the modes at the cell centres
  momentum_noise: auto  # σz
  velocity_noise: 0  # σv, or auto
  cutoff: 4  # η
  tracers_per_cell: 10
  membership: fixed  # or adaptive
  covariance: auto  # full, diagonal

model:
  damping: 1  # of every mode: the uncalibrated model, or where learning starts
  noise: 0.05
  training_time: 200
  training_interval: 0.05
  tie: spectrum  # or none
  rounds: 20

store:
  tracks: auto  # on for a single run of usual size
  snapshots: [1, 3, 5]  # times of the stored velocity fields
  figure: true

cache:
  enabled: true
  dir: null  # null for LEMDA_CACHE_DIR, or else the user's cache folder
  limit_gb: 5

# For `lemda assimilate`, with the tracks.* keys.
holdout:
  share: 0.2
map:
  padding: 0.3  # of the tracks' extent
  max_modes: 900
  max_times: 500
  points: 60  # along the longer side of flow.nc

hydra:
  job:
    name: lemda
    chdir: false
  run:
    dir: outputs/${name}/${now:%Y-%m-%d_%H-%M-%S_%f}
  sweep:
    dir: outputs/sweeps/${now:%Y-%m-%d_%H-%M-%S_%f}
  help:
    app_name: lemda
    template: |
      lemda run [experiment=NAME] [key=value ...]    one run
      lemda run -m key=a,b ...                       a sweep

      Groups (`lemda list` describes them):
      $APP_CONFIG_GROUPS
      Keys:
      $CONFIG
      `lemda run --hydra-help` lists Hydra's own flags.
