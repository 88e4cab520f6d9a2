"""From a config to cubes: studies, the plan, the store of shards, and collecting."""
