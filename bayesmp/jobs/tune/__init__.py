"""`bayesmp tune`: find a harvest rule's parameters."""
