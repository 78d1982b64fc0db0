"""The consequence matrix, priors for recruitment and the comparable-risk update."""
