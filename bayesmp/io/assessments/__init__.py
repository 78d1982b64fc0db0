"""Other assessment software's files: one reader for each format."""
