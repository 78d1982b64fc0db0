"""What every job does, written once."""
