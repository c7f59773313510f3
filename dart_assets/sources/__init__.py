"""Market data from files and from the operators, as checked tables.

files       bytes to sheets of cells, numbers and times
rows        sheets to rows, and the rows of many files to tables
http        the client, the cache, accounts, and the process in which gridstatus runs
routes      what to ask for, and one round of asking
operators   a folder for each operator: its reports, and its routes to them
download    a table's routes, tried in turn
user_files  whatever a user hands us. It is the only code that infers anything
"""
