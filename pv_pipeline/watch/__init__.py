"""What needs a person: sites gone silent, open incidents and failures, and telling them so."""
