"""From a model to machine code: SymPy derives, `source` writes, numba compiles."""
