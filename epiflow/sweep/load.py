"""Imported by the rules that older projects hold a copy of."""

from pathlib import Path

DEFAULT_CONFIG = Path("config/config.yaml")
