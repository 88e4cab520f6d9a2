"""Closed forms, one file per paper."""
