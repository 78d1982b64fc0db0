"""`bayesmp mse`: simulation-test harvest rules in closed loop."""
