"""Closed-loop simulation of harvest rules: the loop, its statistics, trials and execution."""
