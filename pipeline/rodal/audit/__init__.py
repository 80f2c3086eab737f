"""Comparisons of delivered results with their manifest and with a second run."""
