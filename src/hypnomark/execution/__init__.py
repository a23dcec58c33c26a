"""How stages run: workers, the cluster, the cache, the lock, and the files that they hand on."""
