"""Tables, study files and results: the only code that touches files."""
