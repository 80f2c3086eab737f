"""What is checked before any heavy work."""
