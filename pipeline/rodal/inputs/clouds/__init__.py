"""Point clouds: which files, in what system, and their points."""
