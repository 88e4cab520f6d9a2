"""The numerical methods, as Python that `epiflow.compiler` traces into machine code."""
