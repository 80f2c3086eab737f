"""A field campaign's plots and stems, and the models of an earlier one."""
