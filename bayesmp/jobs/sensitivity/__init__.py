"""`bayesmp sensitivity`: how far a revised TAC rests on its prior."""
