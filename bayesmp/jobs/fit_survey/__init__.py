"""`bayesmp fit survey`: the regression of a recruit survey on recruitment."""
