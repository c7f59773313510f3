"""How far our own bids move the day-ahead price: bid stacks, k_E and k_z."""
