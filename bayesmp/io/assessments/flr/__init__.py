"""FLR's stocks and surveys, as R data or as a long table."""
