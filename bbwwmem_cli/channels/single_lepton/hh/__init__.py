"""The signal, gg → HH → bb̄ ℓν qq̄′."""
