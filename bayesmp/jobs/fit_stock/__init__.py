"""`bayesmp fit stock`: a stock model fitted to catches and indices."""
