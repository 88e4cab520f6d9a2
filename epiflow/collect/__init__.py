"""From the store to a cube, its table and its warnings."""
