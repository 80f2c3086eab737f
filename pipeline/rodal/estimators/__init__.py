"""Totals from a sample of plots, with their intervals."""
