"""The EM algorithm, on exact rows or on each unit's quadratic block."""
