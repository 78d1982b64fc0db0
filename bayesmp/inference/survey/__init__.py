"""The regression of a recruit survey on recruitment."""
