"""A study as the user wrote it: its keys, its points and its checks."""
