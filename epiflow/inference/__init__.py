"""From case counts to parameters: reading them, estimating, and the file that holds a fit."""
