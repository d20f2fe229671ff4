"""Plain data shared by every stage, and the exact verifier."""
