"""The stand map and other polygons, in any vector format."""
