"""The figures of the papers, one file per paper. `catalogue.py` lists what each needs."""
