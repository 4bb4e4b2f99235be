"""The tools of `monitord bench`, for the biomedical engineer."""
