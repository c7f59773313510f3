"""How anything is fetched: the client, the cache, accounts, and the process in which gridstatus runs."""
