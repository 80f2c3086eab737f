"""The search windows that every tile is detected with.

Keeping three lets field plots choose among them later without touching a point again.
"""

# Multiples of the default window: a judgement.
WINDOWS = {"narrow": 0.6, "default": 1.0, "wide": 1.8}
