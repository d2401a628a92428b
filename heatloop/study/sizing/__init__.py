"""Design optimisation (`heatloop size`): equipment sizes and tuning for the least annual cost.

`problem` reads the task, and `search` runs a multi-fidelity optimiser over it. `appraisal`
simulates each candidate on representative days, and `output` writes the result.
"""
