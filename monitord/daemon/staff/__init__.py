"""Who may act, and how they prove it."""
