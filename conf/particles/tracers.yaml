# Points under drag that never meet.
name: tracers
