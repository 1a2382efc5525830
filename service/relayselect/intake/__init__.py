"""From bytes to a validated `Network`. Units are converted here, and nowhere further in."""
