"""Tables of cells to tidy tables: rows, locations, hourly means, conflicts and awards."""
