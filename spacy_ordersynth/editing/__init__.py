"""Interactive editing of a draft file, shared by the workbench and `open_draft`."""
