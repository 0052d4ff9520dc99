# The keys that belong to no choice of flow, wind, force, particles, da or model.
defaults:
  - schema
  - _self_
  - override hydra/launcher: joblib
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

name: assimilate  # an experiment puts its own name here
seed: 0  # the one source of randomness
threads: auto  # auto, or a count
cluster: null  # for da=local: local, or the address of a Dask scheduler

time:
  end: 5  # the length of the run
  step: 1e-3  # of the simulation
  spinup: 2  # scores start at this time
  lead: 0  # also scores forecasts up to this far ahead

observe:
  interval: 0.01  # between frames; or a list that repeats, for uneven times
  count: null  # of the particles that are observed; null for all
  select: random  # or informative: those that most reduce the uncertainty
  review_interval: 1  # between informative choices; null to choose once
  position_error: 0  # the standard deviation of each fix
  angle_error: 0  # the same of each angle
  cloud_cover: 0  # the hidden share of the domain
  cloud_size: 0.167  # of the domain's side
  cloud_speed: 1  # at which the patches drift
  wind_error: 0.3  # of a weather analysis, as a share of the wind's size; 0 for an exact one, null for none
  wind_interval: 0.25  # between analyses; null for one at every frame
  moorings: 0  # fixed places where the velocity of every layer is measured
  mooring_interval: null  # between their readings; null for every frame
  mooring_error: 0.02  # the standard deviation of each component
  altimeter: 0  # passes at each reading, along which the top stream function is measured
  altimeter_interval: 0.1  # between its readings
  altimeter_error: 0.01  # the standard deviation of each value
  instruments: []  # your own, as in {_target_: module.Class, error: 0.1}

da:  # for every filter
  smooth: false  # true adds the backward pass, so that each time uses later fixes too
  smooth_memory_mb: 1000  # the most that the smoother holds
  use_wind: true  # false ignores the wind and the Coriolis force

store:
  tracks: auto  # on for a single run of usual size
  snapshots: [1, 3, 5]  # times of the stored velocity fields
  figure: true  # false skips it
  draws: 0  # posterior sample paths of the flow, from the smoother; or members of da=ensemble

cache:
  enabled: true  # false reuses nothing
  dir: null  # null for LEMDA_CACHE_DIR, or else the user's cache folder
  limit_gb: 5  # beyond it, the entries unused for longest go

# For `lemda assimilate`, with the tracks.*, wind.* and background.* keys.
holdout:
  share: 0.2  # of the objects, for the validation; 0 for none
map:
  padding: 0.3  # of the tracks' extent
  max_modes: 900  # for the filters on Fourier modes
  max_times: 500  # about the most that flow.nc gets
  points: 60  # along the longer side of flow.nc
  grid: auto  # plane, or lonlat, which is chosen where no flat map will do
  box: null  # [west, east, south, north]; null for where the tracks are
  spacing_km: null  # in place of points
  interval_hours: null  # null for the usual time between fixes
  deformation_km: null  # null for one that the data resolve
  hours_ahead: 0  # carries the map past the last fix

hydra:
  job:
    name: lemda
    chdir: false
  run:
    dir: outputs/${name}/${now:%Y-%m-%d_%H-%M-%S_%f}
  sweep:
    dir: outputs/sweeps/${now:%Y-%m-%d_%H-%M-%S_%f}
