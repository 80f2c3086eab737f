"""The inventoried stands under a base and an extended rotation."""
