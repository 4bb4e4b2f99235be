"""Getting samples: from devices as they come, and from recordings."""
