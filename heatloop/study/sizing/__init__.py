"""`heatloop size`: equipment and tuning for the least cost a year."""
