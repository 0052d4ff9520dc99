"""The sphere, projections, boxes of longitude, values on grids, and the coast."""
