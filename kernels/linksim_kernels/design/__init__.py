"""What is worked out once per channel draw, in scalar float64: factors, orders and receivers."""
