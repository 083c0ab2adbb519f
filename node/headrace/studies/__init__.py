"""Many runs of one scenario: their design, where they are made, and their figures."""
