"""The text files of a VPA or SAM, with tables of their estimates."""
