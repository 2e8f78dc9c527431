"""Labels for windows whose values need care."""
