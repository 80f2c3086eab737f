"""From crowns to an estate's figures: tables and settings in, tables out, no file touched."""
