"""Finding a rule's parameters: targets, constrained searches and trade-offs."""
