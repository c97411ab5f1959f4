"""The commands of `dolfinx-mortar`."""
