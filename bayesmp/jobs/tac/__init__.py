"""`bayesmp tac`: a year's TAC from a harvest rule."""
