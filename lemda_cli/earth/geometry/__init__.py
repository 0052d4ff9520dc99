"""Planes, the sphere, and land."""
