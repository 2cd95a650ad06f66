"""The comparison with a pinned commit, by which CI notices a slowdown."""
