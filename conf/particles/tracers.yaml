# Points under drag that never meet.
_target_: lemda_cli.particles.tracers.Tracers
count: 2000  # L
drag: 1  # β
drag_law: linear  # or quadratic
drag_speed: 0.2  # the slip at which quadratic drag equals linear drag
position_noise: 1e-3  # σx
spin: false  # turn with the flow, and show an angle
angle_noise: 1e-3  # like σx, for the angle
coriolis: 0  # f; a positive one turns the velocity clockwise
thickness: null  # [least, greatest]: it multiplies a floe's mass and divides its β
