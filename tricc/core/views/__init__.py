"""Groups of workers who judge by different things."""
