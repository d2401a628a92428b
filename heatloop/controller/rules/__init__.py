"""Rule-based control: the baseline of every saving, and the last fallback."""
