"""Tables that other models build on. They may change in any release."""
