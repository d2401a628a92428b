"""Tables as services publish them and as people save them again."""
