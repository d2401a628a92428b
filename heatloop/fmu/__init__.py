"""FMUs in, as the whole plant or a part of it, and the twin out as an FMU."""
