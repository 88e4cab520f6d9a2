"""How likely counts are: along the noise-free solution, or by a particle filter."""
