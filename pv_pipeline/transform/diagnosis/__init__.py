"""What went wrong on a day, and what it cost. `marts/sql/events.sql` joins the days."""
