"""The alarm book: what is open, what has been acknowledged, and when a nurse is called."""
