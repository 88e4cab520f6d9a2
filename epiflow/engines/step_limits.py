"""How far the kernels of `sde` and `langevin` will cut a step while rates are fast."""

MOST_PARTS = 2048
# Draws of demographic noise within one step.
MOST_KICKS = 32
