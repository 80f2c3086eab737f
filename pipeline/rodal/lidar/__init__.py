"""Noise, ground, surfaces, apexes and crowns: arrays in, arrays out.

`survey` decides how a flight is processed, and `tile` takes one tile through every step.

Each threshold says where it came from. "Tuned" marks the constants of the method, which were chosen
together on the real clouds of docs/accuracy.md and on simulated ones. Which cloud decided which
value, or whether any other value was tried, is on record only where a comment says so.
"A judgement" has no trial or source on record.
"""
