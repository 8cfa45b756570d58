"""Place new items in the clusters of a finished fit, and choose the questions that place them."""
