"""From theory and a code to an operating point, and the gap between them."""
