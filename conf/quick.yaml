# What --quick (QUICK=1) adds to every run of a figure, before the figure's own `quick` entries.
overrides: [seed=0, time.end=1.5, observe.interval=0.05]
