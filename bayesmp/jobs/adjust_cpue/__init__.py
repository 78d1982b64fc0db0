"""`bayesmp adjust-cpue`: survey CPUE adjusted for earlier removals."""
