"""What every fit has: its summaries, checks and comparison with others."""
