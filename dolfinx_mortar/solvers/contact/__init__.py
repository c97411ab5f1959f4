"""Problems whose multipliers obey a nodal inequality, solved by an active set."""
