"""The tables that users type, whichever program saved them."""
