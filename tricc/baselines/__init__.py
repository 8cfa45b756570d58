"""The paper's two rivals: embed the items, then cluster the points."""
