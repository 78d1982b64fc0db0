"""What every job's output shares: the page, the look of figures, and numbers as text."""
