"""One folder per paper: its models, theory, claims and figures. `catalogue.py` finds them."""
