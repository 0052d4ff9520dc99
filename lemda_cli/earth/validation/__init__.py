"""Skill without a truth."""
