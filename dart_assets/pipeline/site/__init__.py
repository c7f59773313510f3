"""The desk's site: a home page, and a server for it and for the reports, sheets, bid files and books."""
