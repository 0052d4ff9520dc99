hydra:
  run:
    dir: outputs/${name}/${now:%Y-%m-%d_%H-%M-%S_%f}
  sweep:
    dir: sweep
    subdir: ${hydra.job.num}
  launcher:
    _target_: hydra_plugins.hydra_joblib_launcher.joblib_launcher.JoblibLauncher
    n_jobs: 1
    backend: null
    prefer: processes
    require: null
    verbose: 0
    timeout: null
    pre_dispatch: 2*n_jobs
    batch_size: auto
    temp_folder: null
    max_nbytes: null
    mmap_mode: r
  sweeper:
    _target_: hydra._internal.core_plugins.basic_sweeper.BasicSweeper
    max_batch_size: null
    params: null
  help:
    app_name: lemda
    header: '${hydra.help.app_name} is powered by Hydra.

      '
    footer: 'Powered by Hydra (https://hydra.cc)

      Use --hydra-help to view Hydra specific help

      '
    template: 'lemda run [experiment=NAME] [key=value ...]    one run

      lemda run -m key=a,b ...                       a sweep


      Groups (`lemda list` describes them):

      $APP_CONFIG_GROUPS

      Keys:

      $CONFIG

      `lemda run --hydra-help` lists Hydra''s own flags.

      '
  hydra_help:
    template: 'Hydra (${hydra.runtime.version})

      See https://hydra.cc for more info.


      == Flags ==

      $FLAGS_HELP


      == Configuration groups ==

      Compose your configuration from those groups (For example, append hydra/job_logging=disabled
      to command line)


      $HYDRA_CONFIG_GROUPS


      Use ''--cfg hydra'' to Show the Hydra config.

      '
    hydra_help: ???
  hydra_logging:
    version: 1
    root: null
    disable_existing_loggers: false
  job_logging:
    version: 1
    root: null
    disable_existing_loggers: false
  env: {}
  mode: null
  searchpath: []
  callbacks: {}
  output_subdir: .hydra
  overrides:
    hydra:
    - hydra.launcher.n_jobs=1
    - hydra.sweep.dir='sweep'
    task:
    - flow.kmax=1
    - particles.count=30
    - time.end=0.3
    - observe.interval=0.1
    - store.snapshots=[0.2]
    - store.figure=false
    - da=eulerian,gridless
    - da.grid=3
  job:
    name: lemda
    chdir: false
    override_dirname: da.grid=3,da=eulerian,gridless,flow.kmax=1,observe.interval=0.1,particles.count=30,store.figure=false,store.snapshots=[0.2],time.end=0.3
    id: ???
    num: ???
    config_name: config
    env_set: {}
    env_copy: []
    config:
      override_dirname:
        kv_sep: '='
        item_sep: ','
        exclude_keys: []
  runtime:
    version: 1.3.8
    version_base: '1.3'
    cwd: .
    config_sources:
    - path: hydra.conf
      schema: pkg
      provider: hydra
    - path: ./conf
      schema: text
      provider: main
    - path: ''
      schema: structured
      provider: schema
    output_dir: ???
    choices:
      sweep: null
      experiment: eulerian_collisions
      model: perfect
      da: eulerian
      particles: floes
      flow: balanced
      hydra/env: default
      hydra/callbacks: null
      hydra/job_logging: none
      hydra/hydra_logging: none
      hydra/hydra_help: default
      hydra/help: default
      hydra/sweeper: basic
      hydra/launcher: joblib
      hydra/output: default
  verbose: false
name: eulerian_collisions
seed: 0
threads: auto
time:
  end: 0.3
  step: 0.001
  spinup: 2.0
flow:
  name: balanced
  kmax: 1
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
  name: floes
  count: 30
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
  interval: 0.1
  count: null
  position_error: 0.0
  cloud_cover: 0.0
  cloud_size: 0.167
  cloud_speed: 1.0
da:
  name: eulerian
  method: lemda_cli.filters.eulerian.Eulerian
  smooth: false
  smooth_memory_mb: 1000.0
  grid: 3
  flux: centred
  cell_average: true
  momentum_noise: auto
  velocity_noise: 0
  cutoff: 4.0
  tracers_per_cell: 10
  membership: fixed
  covariance: auto
model:
  name: perfect
  damping: 1.0
  noise: 0.05
  training_time: 200.0
  training_interval: 0.05
  tie: spectrum
  rounds: 20
store:
  tracks: auto
  snapshots:
  - 0.2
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
  points: 60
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
