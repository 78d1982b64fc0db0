"""`bayesmp fit catchability`: how indices follow a biomass that is known."""
