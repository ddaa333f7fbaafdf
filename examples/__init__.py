"""The examples ship in the package, for `lattopt examples` to copy."""
