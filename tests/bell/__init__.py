"""A hypothesis that the package has never heard of, whose density is known in closed form."""
