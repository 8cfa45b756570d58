"""Pure tensor code: objectives, counts, the batched search and the constraint graph."""
