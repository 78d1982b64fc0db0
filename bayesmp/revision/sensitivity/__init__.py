"""How far a revised TAC rests on its prior and other choices, and whether it keeps its risk."""
