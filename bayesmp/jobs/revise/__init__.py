"""`bayesmp revise`: revise a TAC in season, at comparable risk."""
