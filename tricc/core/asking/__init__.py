"""Which questions to ask next."""
