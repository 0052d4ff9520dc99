"""Paths through a flow."""
