"""The code that numba compiles.

A kernel is one module: the functions generated from a model, followed by the text of the files that
its engine names. Imports under `TYPE_CHECKING` show what a file expects to find there. Files
without such imports depend on no model, and are imported as usual.
"""
