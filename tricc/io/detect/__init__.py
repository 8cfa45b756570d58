"""Fill the gaps of a recipe. All guessing is here, and ``recipes.detect`` takes its steps in order."""
