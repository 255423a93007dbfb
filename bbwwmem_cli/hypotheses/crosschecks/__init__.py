"""The two ways to the same densities that use none of the fast variables: the paper's, and toy events."""
