"""The weather of a run: measured, typical-year or synthetic, and the solar geometry behind it."""
