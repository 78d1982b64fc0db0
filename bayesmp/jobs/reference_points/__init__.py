"""`bayesmp reference-points`: Fmsy, its range and Fp05, by long stochastic simulation."""
