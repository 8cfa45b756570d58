"""The paper's algorithms: the constraint graph and its cover, the approximation, the least cost."""
