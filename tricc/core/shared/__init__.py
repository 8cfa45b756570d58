"""What several models share: the rows and their kernels, likelihoods over clusters, starts and trees."""
