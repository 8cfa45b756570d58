"""From a table and a full recipe to answers. Nothing here guesses: what does not fit the recipe is refused.

``reshape`` gives a row for each question, ``batch`` holds its cells as numbers, ``items`` and ``choices`` say
what they stand for, and ``assembly`` makes the answers.
"""
