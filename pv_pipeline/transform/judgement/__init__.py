"""Judgement over time: what a site should have made, the periods in which it did not, and their causes."""
