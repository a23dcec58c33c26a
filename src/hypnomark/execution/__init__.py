"""How stages run: workers, the cluster, the cache, the lock and memory."""
