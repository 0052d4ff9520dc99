"""Drifters and floes: drag, contacts and the time stepper."""
