"""Two ways to the same densities use none of the fast variables: the paper's variables, and toy events."""
