"""The stock less its baseline, with promises and dead wood."""
