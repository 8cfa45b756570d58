"""How good a result is: on held-out answers, against known categories, and between groups of people."""
