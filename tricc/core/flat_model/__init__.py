"""The flat model of the default method: clusters that are all equally far apart."""
