"""Many simulated benches at once: the paper's studies, and a user's own sweeps."""
