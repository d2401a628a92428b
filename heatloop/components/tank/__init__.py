"""The stratified tank, which is the node of the plant's hydraulic network."""
