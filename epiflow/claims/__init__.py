"""The papers' quantitative claims, one file per paper, each judged from the cubes."""
