"""The fifth step: one file for each kind of event, with what a day shows of it and what the weeks show."""
