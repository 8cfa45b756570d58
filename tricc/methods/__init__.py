"""The clustering methods, one estimator a file, assembled from the core."""
