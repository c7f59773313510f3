"""What every HTML page shares: tables, charts, number formats, the style sheet and the template set-up."""
