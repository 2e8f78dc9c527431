"""The fourth step: what a site should have made, and its healthy level over time."""
