"""The outside formats. Each reader returns nothing for a text that is not its own."""
