"""How to ask an operator for files: HTTP, accounts, the cache, routes and gridstatus."""
