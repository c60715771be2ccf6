"""The route by ADI: plans in `planning`, steps in `stepping`, and the `loop` that joins them."""
