# The keys that belong to no choice of flow, wind, force, particles, da or model.
defaults:
  - schema
  - _self_
  - override hydra/launcher: joblib
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

name: assimilate  # an experiment puts its own name here
seed: 0
threads: auto
cluster: null  # for da=local: local, or the address of a Dask scheduler

time:
  end: 5
  step: 1e-3
  spinup: 2  # scores start here
  lead: 0  # also scores forecasts up to this far ahead

observe:
  interval: 0.01  # or a list that repeats, for uneven times
  count: null  # a subset of the particles; null for all
  select: random  # or informative: those that most reduce the uncertainty
  review_interval: 1  # between informative choices; null to choose once
  position_error: 0
  angle_error: 0
  cloud_cover: 0
  cloud_size: 0.167  # of the domain's side
  cloud_speed: 1
  wind_error: 0.3  # of a weather analysis, as a share of the wind's size; 0 for an exact one, null for none
  wind_interval: 0.25  # between analyses; null for one at every frame

da:  # for every filter
  smooth: false
  smooth_memory_mb: 1000
  use_wind: true  # false ignores the wind and the Coriolis force

store:
  tracks: auto  # on for a single run of usual size
  snapshots: [1, 3, 5]  # times of the stored velocity fields
  figure: true
  draws: 0  # whole histories of the flow, from the smoother

cache:
  enabled: true
  dir: null  # null for LEMDA_CACHE_DIR, or else the user's cache folder
  limit_gb: 5

# For `lemda assimilate`, with the tracks.*, wind.* and background.* keys.
holdout:
  share: 0.2
map:
  padding: 0.3  # of the tracks' extent
  max_modes: 900
  max_times: 500
  points: 60  # along the longer side of flow.nc
  grid: auto  # plane, or lonlat, which is chosen where no flat map will do
  box: null  # [west, east, south, north]; null for where the tracks are
  spacing_km: null  # in place of points
  interval_hours: null  # null for the usual time between fixes
  deformation_km: null  # null for about the distance between tracks
  hours_ahead: 0  # carries the map past the last fix

hydra:
  job:
    name: lemda
    chdir: false
  run:
    dir: outputs/${name}/${now:%Y-%m-%d_%H-%M-%S_%f}
  sweep:
    dir: outputs/sweeps/${now:%Y-%m-%d_%H-%M-%S_%f}
