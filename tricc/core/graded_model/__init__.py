"""The graded model of the default method: a position for each item, and a mixture over the positions."""
