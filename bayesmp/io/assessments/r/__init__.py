"""R's own files, which hold SAM's and JABBA's fits and FLR's objects."""
