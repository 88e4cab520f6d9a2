"""Solving for the whole probability distribution, rather than sampling runs from it."""
