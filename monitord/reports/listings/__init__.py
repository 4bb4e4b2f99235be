"""What is stored, set out for a reader: the audit trail, the story of one number, and the trend."""
