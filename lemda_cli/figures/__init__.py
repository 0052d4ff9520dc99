"""Pictures, drawn from results files alone."""
