"""A Gaussian process for a velocity field in space and time (Rasmussen and Williams 2006).

It takes arrays, and knows no file and no fix. docs/local.md has its equations. Read in this order:

    observations    what it is given: legs, which are mean velocities over a period
    default_prior   what it assumes: a sum of terms and predictors, built from `kernels`
    estimation      how it learns the prior's parameters, with `fit`
    posterior       what it answers at any place and time, with `tiles` and `calibration`
"""
