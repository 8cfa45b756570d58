"""The default method: which of its models the answers warrant."""
