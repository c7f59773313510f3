"""Market data from files and from the operators, as checked tables.

ingest      the way in for whatever a user hands us
fetch       the way in for downloads: a table's routes, tried in turn
renewables  the same for the operators' forecasts of wind and sun
nyiso, ...  a folder for each operator: its reports, routes, awards and quirks
download    HTTP, accounts, the cache, routes and gridstatus
assemble    tables of cells to tidy tables
tables      bytes to tables of cells
"""
