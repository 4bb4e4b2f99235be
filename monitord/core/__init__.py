"""What every floor shares: terms, events, commands and errors."""
