"""A flight's configuration file."""
