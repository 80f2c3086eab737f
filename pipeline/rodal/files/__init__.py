"""File formats and safe writing, with no knowledge of forests."""
