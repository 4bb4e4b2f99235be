"""Everything that may open the flush valve."""
