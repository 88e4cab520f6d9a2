"""What a study measures. Each measure is recorded per block of runs, then summarised."""
