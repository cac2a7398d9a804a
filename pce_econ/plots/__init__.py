"""Drawing code. It takes plain arrays and frames, and results import it on first use."""
