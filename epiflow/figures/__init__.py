"""Figures. They are drawn from cubes, and never simulate."""
