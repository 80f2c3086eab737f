"""Strips and sorties that disagree: tell them apart, measure their offsets and solve for shifts.

`origins` and `passes` say where a point came from. `samples` draws the points to compare, and
`across`, `up` and `seams` compare two sets of them. `sorties` groups the files, `network` solves
all the offsets together, `alignment` runs these steps, and `findings` words the outcome.
"""
