"""Units of work, the plan, and the shards that hold what has been computed."""
