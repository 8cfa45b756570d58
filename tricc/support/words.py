"""Wording that the command and the report share."""

#: Each value of ``structure_`` as a verdict and its meaning.
STRUCTURES = {
    "clusters": ("Distinct clusters.", "The items form groups with real gaps between them."),
    "continuum": (
        "A continuum.",
        "The items differ by degrees, so the clusters are cuts with no real boundary.",
    ),
    "none": ("No structure was found.", "No clustering explains these answers better than random clicks do."),
}

#: Each as a noun.
STRUCTURE_NOUNS = {"clusters": "clusters", "continuum": "a continuum", "none": "no structure"}


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
