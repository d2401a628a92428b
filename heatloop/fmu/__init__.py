"""FMI support: importing FMUs as the whole plant or parts of it, and exporting the twin."""
