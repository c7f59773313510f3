"""What a trader acts on, made from a day's issued bids: the morning sheet and the operators' upload files."""
