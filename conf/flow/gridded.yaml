# The currents of a gridded file, for experiment=network.
_target_: lemda_cli.experiment.network.choices.Gridded
file: null  # a file, a pattern, a folder or a list; null for a made-up jet with eddies
box: null  # [west, east, south, north], for the releases and the scores; null for the whole file
start: null  # a date; null for the first release of a table, or else the file's first time
# How to read what the file leaves open, as for background.file.
u: null  # the variable of the first component
v: null  # and that of the second
speed: null  # or that of a speed
direction: null  # and of its direction
direction_is: null  # from or to
units: null  # in place of the file's
level: null  # a value of the vertical axis
member: null  # of an ensemble, counted from 0
along: null  # east_north or grid
crs: null  # the projection of x and y
length_unit: null  # of x and y: m or km
time_unit: null  # of a numeric time
mask: null  # the variable that marks land, or none
