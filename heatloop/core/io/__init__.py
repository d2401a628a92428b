"""Reading and writing files, within limits and with format versions."""
