"""What the three `fit` jobs share."""
