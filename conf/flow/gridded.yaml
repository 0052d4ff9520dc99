# The currents of a gridded file, for experiment=network.
_target_: lemda_cli.experiment.network.choices.Gridded
file: null  # a file, a pattern, a folder or a list; null for a made-up jet with eddies
box: null  # [west, east, south, north], for the releases and the scores; null for the whole file
start: null  # a date; null for the first release of a table, or else the file's first time
# How to read what the file leaves open, as for background.file.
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
