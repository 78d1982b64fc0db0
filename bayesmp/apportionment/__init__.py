"""Survey CPUE adjusted for prior removals, and the shares of biomass that follow from it.

Arrays are (..., year, area), with consecutive years and any leading axes, such as draws.
"""
