"""Measured currents: tables, moorings, and a radar's radials and totals. `read.read_velocities` is the way in."""
