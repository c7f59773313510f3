"""Files and frames that a user hands us. Only here is anything inferred, and no download comes this way."""
