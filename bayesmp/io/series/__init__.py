"""Tables of yearly series that several jobs read."""
