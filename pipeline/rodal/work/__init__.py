"""What the jobs leave for one another in `OUTPUT/.rodal`."""
