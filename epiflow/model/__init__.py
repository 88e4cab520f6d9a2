"""Models as data: the file format, its expressions and the built-in catalogue."""
