"""Sites, channels, panels and senders."""
