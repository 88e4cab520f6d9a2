"""From expressions to machine code. Nothing here knows any epidemiology."""
