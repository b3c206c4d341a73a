"""Print, plot and publish results. No physics."""
