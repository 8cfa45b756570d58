"""The stages of the default method. ``pipeline`` puts them together."""
