"""Arrays, smooth maths and CasADi helpers."""
